"""What can be trusted, what cannot, and what would help."""

import math

from .._core.display import percent
from ._result import Analysis

_WIDE = 0.25  # an interval wider than this share of its value makes a rough figure
_UNCONFIRMED = "the tracks do not confirm the model there"
# For each check on sets: what it vouches for, and the doubt if it fails.
_BY_SET = (
    ("stability", "outline", "other settings draw it differently"),
    ("Chapman-Kolmogorov", "flow rates", _UNCONFIRMED),
    ("residence curves", "residence time", _UNCONFIRMED),
)


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    if result.operator.diagnostics.disconnected:
        return (
            "The data falls into parts that exchange nothing, so the vessel has no mixing time. "
            "The other results describe the largest part alone, and were not checked.",
            "What would help: if the parts are only thinly sampled, more tracers or larger boxes.",
        )
    gapless = [result.reasons["sets"]] if not len(result.sets) and "sets" in result.reasons else []
    if result.settings.network == "graph":
        return (
            "The graph of tracks finds the sets, and has no error bars. Do not rely on its flow "
            "rates and residence times, except to rank the sets.",
            *gapless,
        )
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
    elif not width <= _WIDE:
        timing = "the interval is wide"
    # Each subject, with the reason to doubt it, if any.
    subjects = {"the relaxation time" + f" (±{percent(width)})" * (not timing): timing}
    if any(feed.mixed for feed in result.mixing.values()):
        departs = not passed.get("dye curves", True) and "the tracks do not confirm the model's dye"
        subjects["the mixing times"] = timing or departs or None
    subjects |= _about_sets(result)

    lines = []
    if not passed.get("drift", True):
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
    if not passed["coverage"]:
        lines.append(f"The data sees the vessel unevenly. {result.check('coverage').detail}")
    remedies = [check.remedy for check in result.checks if check.remedy]
    first, last = result.data["time_range"]
    if last - first < time < math.inf:
        lines.append(
            "The record is shorter than the relaxation time, so the flow's slower changes are only "
            "partly in the error bars."
        )
        remedies.append("Record for longer.")
    elif width > _WIDE and passed["implied time scales"]:
        remedies.append("Record for longer, or seed more tracers.")
    lines += gapless
    if remedies:
        lines.append(f"What would help: {' '.join(dict.fromkeys(remedies))}")
    return tuple(lines)


def _about_sets(result: Analysis) -> dict[str, str | None]:
    """What the checks say of the sets, each with its doubt; alike findings share one phrase."""
    aspects: dict[tuple[str, str | None], list[str]] = {}
    made = {check.name: check.evidence for check in result.checks}
    for name, aspect, doubt in _BY_SET:
        if name in made and len(result.sets):
            good = made[name]["stable" if name == "stability" else "agrees"]
            for sound in {*good.tolist()}:
                names = [repr(str(n)) for n in made[name]["names"][good == sound]]
                every = "every compartment" if sound else "any compartment"
                which = every if len(names) == len(good) else _listed(names)
                aspects.setdefault((which, None if sound else doubt), []).append(aspect)
    return {f"the {_listed(what)} of {which}": doubt for (which, doubt), what in aspects.items()}


def _listed(items: list[str]) -> str:
    if len(items) > 1 and any(" and " in item for item in items):
        return "; ".join(items[:-1]) + "; and " + items[-1]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
