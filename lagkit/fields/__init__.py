"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

from ._advect import advect
from ._field import Field
from ._mean import mean_field
from ._read import read_field

__all__ = ["Field", "advect", "mean_field", "read_field"]
