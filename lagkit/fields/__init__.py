"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

from ._advection.advect import Advected as Advected
from ._advection.advect import advect as advect
from ._advection.advect import traced as traced
from ._field import Field as Field
from ._mean import mean_field as mean_field
from ._reading.assemble import Choices as Choices
from ._reading.read import field_from as field_from
from ._reading.read import holds_field as holds_field
from ._reading.read import read_field as read_field

__all__ = ["Field", "advect", "mean_field", "read_field"]
