"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

from ._advection.advect import advect as advect
from ._field import Field as Field
from ._mean import mean_field as mean_field
from ._reading.read import read_field as read_field
