"""The two corrections that a model may be given: its clock, and its liquid volume."""

from ..errors import LagkitError, positive
from ..transfer import Operator
from ..units import Quantity


def step_of(operator: Operator, step_time: Quantity | None) -> float:
    """The real time that one step stands for."""
    if step_time is None:
        return operator.lag
    return positive(operator.units.convert(step_time, "time", "step time"), "step time")


def volume_of(operator: Operator, liquid_volume: Quantity | None) -> float:
    """The volume of all the liquid; by default that of the boxes."""
    if liquid_volume is None:
        return float(operator.volumes.sum())
    name = "liquid volume"
    return positive(operator.units.convert(liquid_volume, "volume", name), name)


def require_closed(operator: Operator, what: str) -> None:
    """Refuse an operator that does not keep its liquid, or that has boxes which drain."""
    if not isinstance(operator, Operator):
        raise LagkitError(f"{what} needs an operator, such as the .operator of an analysis.")
    if operator.kind != "closed" or operator.stationary.min() <= 0:
        raise LagkitError(
            f"{what} needs a closed operator whose boxes all reach each other. Estimate it with "
            "kind='closed'; for a vessel with an outlet, see open_system."
        )
