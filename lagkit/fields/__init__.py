"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

from ._advect import advect
from ._field import Field

__all__ = ["Field", "advect"]
