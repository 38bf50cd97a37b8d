"""What the functions of this subpackage take: an operator, or an analysis that holds one."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..errors import LagkitError, fraction, positive, whole
from ..transfer import Operator, OperatorFamily
from ._reduced import Criterion

if TYPE_CHECKING:
    from ..checks import Intervals, Relaxation


class Analysed(Protocol):
    """The part of an `Analysis` that is used here."""

    @property
    def operator(self) -> Operator: ...
    @property
    def step_time(self) -> float: ...
    @property
    def relaxation_time(self) -> float: ...
    @property
    def settings(self) -> Any: ...
    @property
    def mixing(self) -> Any: ...
    @property
    def intervals(self) -> "Intervals | None": ...
    @property
    def tracked(self) -> "Relaxation | None": ...


class Clocked(NamedTuple):
    """An operator, the time that its step stands for, and the analysis if there is one."""

    operator: Operator
    step_time: float
    analysis: Analysed | None

    @property
    def never_mixes(self) -> bool:
        """Whether the data lies in separate parts, or its tracks keep their pattern for good."""
        found = self.analysis
        stuck = found is not None and found.relaxation_time == float("inf")
        return self.operator.diagnostics.disconnected or stuck

    def criterion(self, tolerance: Any, share: Any, max_steps: Any) -> Criterion:
        """What is given; else the analysis' own, or else 95 % of the boxes within 5 %."""
        own: Any = Criterion(0.05, 0.95, 5000)
        if self.analysis is not None:
            settings = self.analysis.settings
            own = Criterion(settings.tolerance, settings.share, settings.max_steps)
        name = "share of boxes"
        return Criterion(
            own.tolerance if tolerance is None else positive(tolerance, "tolerance"),
            own.share if share is None else positive(fraction(share, name), name),
            own.limit if max_steps is None else whole(max_steps, "limit of steps"),
        )


def clocked(source: Operator | Analysed, what: str) -> Clocked:
    """`source` with its clock. `what` is the result that is asked for."""
    if isinstance(source, Operator):
        found = Clocked(source, source.lag, None)
    elif isinstance(getattr(source, "operator", None), Operator) and hasattr(source, "settings"):
        if getattr(source.settings, "network", None) == "graph":
            raise LagkitError(
                f"The graph of tracks has no clock, and so no {what}. Analyse with "
                "network='cells' (--network cells)."
            )
        found = Clocked(source.operator, source.step_time, source)
    else:
        remedy = "Give the result of lk.analyze or of lk.estimate_operator."
        if isinstance(source, OperatorFamily):
            remedy = "Give its .pooled operator."
        raise LagkitError(f"A {type(source).__name__} has no {what}. {remedy}")
    found.operator._require_square(what)
    return found
