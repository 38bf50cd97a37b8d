"""What can be trusted, what cannot, and what would help."""

import math

from .._display import percent
from ._result import Analysis

_WIDE = 0.25  # an interval wider than this share of its value makes a rough figure


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    if result.operator.diagnostics.disconnected:
        return (
            "The data falls into parts that exchange nothing, so the vessel has no mixing time. "
            "The other results describe the largest part alone, and were not checked.",
            "What would help: if the parts are only thinly sampled, more tracers or larger boxes.",
        )
    gapless = [result.reasons["sets"]] if not len(result.sets) and "sets" in result.reasons else []
    if not result.checks or result.intervals is None:
        return ("Not checked: these results were not tested against the tracks.", *gapless)

    passed = {check.name: check.passed for check in result.checks}
    low, high = result.intervals.relaxation_time
    time, tracked = result.relaxation_time, result.tracked
    width = (high - low) / 2 / time if 0 < time < math.inf else math.inf
    timing = None
    if not passed["implied time scales"]:
        timing = "the tracks do not confirm the model's pace"
        if tracked and tracked.memory and time != tracked.time and math.isfinite(tracked.time):
            side = "slow" if tracked.bias > 0 else "fast"
            timing = f"at this lag the model is {percent(abs(tracked.bias))} too {side}"
    elif width > _WIDE:
        timing = "the interval is wide"
    # Each subject, with the reason to doubt it, if any.
    subjects = {"the relaxation time" + f" (±{percent(width)})" * (not timing): timing}
    if any(feed.mixed for feed in result.mixing.values()):
        departs = not passed.get("dye curves", True) and "the model's dye departs from the tracks"
        subjects["the mixing times"] = timing or departs or None
    if "stability" in passed:
        stable = result.check("stability").evidence["stable"]
        for firm, doubt in ((True, None), (False, "the outline moves with the settings")):
            names = [repr(n) for n, s in zip(result.sets.names, stable, strict=True) if s == firm]
            if len(names) == len(stable):
                subjects["the compartments"] = doubt
            elif names:
                subjects[f"the compartment{'s' * (len(names) > 1)} {', '.join(names)}"] = doubt
    for subject, name in (
        ("the exchange between compartments", "Chapman-Kolmogorov"),
        ("the residence times", "residence curves"),
    ):
        if name in passed and len(result.sets):
            subjects[subject] = (
                None if passed[name] else "the tracks do not confirm the model there"
            )

    lines = []
    if not passed.get("drift", True):
        lines.append(
            "Trust nothing here as a steady result: the record does not show that the flow stayed "
            "the same."
        )
    elif trusted := [subject for subject, doubt in subjects.items() if not doubt]:
        lines.append(f"You can trust {_listed(trusted)}.")
    doubts: dict[str, list[str]] = {}
    for subject, doubt in subjects.items():
        if doubt:
            doubts.setdefault(doubt, []).append(subject)
    lines += [f"Do not rely on {_listed(which)}: {why}." for why, which in doubts.items()]
    if not passed["coverage"]:
        lines.append(f"The data sees the vessel unevenly. {result.check('coverage').detail}")
    remedies = [check.remedy for check in result.checks if check.remedy]
    first, last = result.data["time_range"]
    if last - first < time < math.inf:
        lines.append(
            "The record is shorter than the relaxation time, so slower changes of the flow are not "
            "in the error bars."
        )
        remedies.append("Record for longer.")
    elif width > _WIDE and passed["implied time scales"]:
        remedies.append("Record for longer, or seed more tracers.")
    lines += gapless
    if remedies:
        lines.append(f"What would help: {' '.join(dict.fromkeys(remedies))}")
    return tuple(lines)


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
