"""Velocity fields: reading them, following tracers through them, and averaging tracks into one."""

from ._advection.advect import Advected as Advected
from ._advection.advect import advect as advect
from ._advection.advect import traced as traced
from ._field import Field as Field
from ._mean import mean_field as mean_field
from ._properties import SCHMIDT as SCHMIDT
from ._properties import diffusivity_factor as diffusivity_factor
from ._properties import diffusivity_value as diffusivity_value
from ._properties import liquid_fraction as liquid_fraction
from ._properties import turbulent_viscosity as turbulent_viscosity
from ._reading.assemble import Choices as Choices
from ._reading.named import common_unit as common_unit
from ._reading.named import require_velocity as require_velocity
from ._reading.read import field_from as field_from
from ._reading.read import holds_field as holds_field
from ._reading.read import read_field as read_field
from ._units import rate_factor as rate_factor
from ._units import rate_units as rate_units

__all__ = ["Field", "advect", "mean_field", "read_field"]
