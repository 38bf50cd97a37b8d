"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

# ruff: noqa: F401  (what __all__ does not list is for lagkit's other packages)
from ._advection.advect import Advected, advect, traced
from ._advection.diffusivity import TURBULENT, viscosity_in
from ._field import Field
from ._mean import mean_field
from ._properties import (
    SCHMIDT,
    diffusivity_factor,
    diffusivity_value,
    liquid_fraction,
    turbulent_viscosity,
)
from ._reading.assemble import Choices
from ._reading.named import common_unit, require_velocity
from ._reading.read import field_from, holds_field, read_field
from ._units import rate_factor, rate_units

__all__ = ["Field", "advect", "mean_field", "read_field"]
