"""What can be trusted, what cannot, and what would help."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._core.display import percent
from ..._core.findings import remedies
from . import case

if TYPE_CHECKING:
    from ...checks import Check
    from .._result import Analysis

_WIDE = 0.25  # an interval wider than this share of its value makes a rough figure
_UNCONFIRMED = "the tracks do not confirm the model there"
_OF_SETS = {"outline": "outline", "flows": "flow rates", "residence": "residence time"}
# Why a result is in doubt, by the key of the check that it did not pass.
_DOUBTS = {
    "implied_timescales": "the tracks do not confirm the model's pace",
    "dye_curves": "the tracks do not confirm the model's dye",
    "stability": "other settings draw it differently",
    "chapman_kolmogorov": _UNCONFIRMED,
    "residence_curves": _UNCONFIRMED,
}
_SAID_APART = ("drift", "coverage")  # these have sentences of their own


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    if result.case:
        return case.verdict(result)
    if result.operator.diagnostics.disconnected:
        return (
            "The data falls into parts that exchange nothing, so the vessel has no mixing time. "
            "The other results describe the largest part alone, and were not checked.",
            "What would help: if the parts are only thinly sampled, more tracers or larger boxes.",
        )
    gapless = [result.reasons["sets"]] if not len(result.sets) and "sets" in result.reasons else []
    if not result.has_clock:
        return (
            "The graph of tracks finds the sets, and has no error bars. Do not rely on its flow "
            "rates and residence times, except to rank the sets.",
            *gapless,
        )
    if not result.checks:
        return ("Not checked: these results were not tested against the tracks.", *gapless)

    failed = {check.key: check for check in result.checks if not check.passed}
    subjects, lines = _about_times(result) | _about_sets(result), []
    if "drift" in failed:
        lines.append(
            "Trust nothing here as a steady result: the record does not show that the flow stayed "
            "the same."
        )
    elif trusted := [subject for subject, doubt in subjects.items() if not doubt]:
        lines.append(f"You can trust {_listed(trusted)}.")
    doubts: dict[str, list[str]] = {}
    for subject, reason in subjects.items():
        if reason:
            doubts.setdefault(reason, []).append(subject)
    lines += [f"Do not rely on {_listed(which)}: {why}." for why, which in doubts.items()]
    if "coverage" in failed:
        lines.append(f"The data sees the vessel unevenly. {failed['coverage'].detail}")
    helps = [check.remedy for check in result.checks if check.remedy]
    first, last = result.data["time_range"] if result.tracked else (0, math.inf)
    if last - first < result.relaxation_time < math.inf:
        lines.append(
            "The record is shorter than the relaxation time, so the flow's slower changes are only "
            "partly in the error bars."
        )
        helps.append("Record for longer.")
    elif (_width(result) or 0) > _WIDE and "implied_timescales" not in failed:
        helps.append("Record for longer, or seed more tracers.")
    return (*lines, *gapless, *[remedies(helps, "What would help:")] * bool(helps))


def _width(result: Analysis) -> float | None:
    """Half the relaxation time's interval, as a share of that time; None without error bars."""
    if result.intervals is None:
        return None
    (low, high), time = result.intervals.relaxation_time, result.relaxation_time
    return (high - low) / 2 / time if 0 < time < math.inf else math.inf


def _judges(result: Analysis, subject: str) -> list[Check]:
    return [
        c for c in result.checks if c.key not in _SAID_APART and c.supports(subject) is not None
    ]


def _doubt(result: Analysis, subject: str) -> str | None:
    """Why a result such as "flows.top" is in doubt: the first check that does not support it."""
    for check in _judges(result, subject):
        if not check.supports(subject):
            return _DOUBTS.get(check.key, f"the check of the {check.name} was not passed")
    return None


def _about_times(result: Analysis) -> dict[str, str | None]:
    """The relaxation time and the mixing times, each with the reason to doubt it, if any."""
    if not _judges(result, "relaxation_time"):
        return {}
    timing, width, tracked = _doubt(result, "relaxation_time"), _width(result), result.tracked
    if timing and tracked and tracked.memory and not result.corrected and tracked.time < math.inf:
        side = "slow" if tracked.bias > 0 else "fast"
        timing = f"at this lag the model is {percent(abs(tracked.bias))} too {side}"
    elif not timing and width is not None and not width <= _WIDE:
        timing = "the interval is wide"
    error = "" if timing or width is None else f" (±{percent(width)})"
    subjects = {f"the relaxation time{error}": timing}
    if any(feed.mixed for feed in result.mixing.values()):
        subjects["the mixing times"] = timing or _doubt(result, "mixing")
    return subjects


def _about_sets(result: Analysis) -> dict[str, str | None]:
    """What the checks say of the sets, each with its doubt; alike findings share one phrase."""
    aspects: dict[tuple[str, str | None], list[str]] = {}
    for key, aspect in _OF_SETS.items():
        judged = [name for name in result.sets.names if _judges(result, f"{key}.{name}")]
        doubts = {name: _doubt(result, f"{key}.{name}") for name in judged}
        for doubt in sorted({*doubts.values()}, key=lambda why: (why is None, why)):
            names = [repr(name) for name in judged if doubts[name] == doubt]
            every = "any compartment" if doubt else "every compartment"
            which = every if len(names) == len(result.sets) else _listed(names)
            aspects.setdefault((which, doubt), []).append(aspect)
    return {f"the {_listed(what)} of {which}": doubt for (which, doubt), what in aspects.items()}


def _listed(items: list[str]) -> str:
    if len(items) > 1 and any(" and " in item for item in items):
        return "; ".join(items[:-1]) + "; and " + items[-1]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
