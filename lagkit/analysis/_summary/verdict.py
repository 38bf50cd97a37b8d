"""The grades in sentences: what can be trusted, what cannot, and what would help."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._core.display import percent
from ..._core.findings import remedies
from . import case
from .grade import INDICATIVE, RELIABLE, UNRELIABLE, WITHHELD, Grade

if TYPE_CHECKING:
    from .._result import Analysis

_OPENINGS = {
    WITHHELD: "{reason} So lagkit withholds {subjects}.",
    RELIABLE: "You can trust {subjects}.",
    INDICATIVE: "Take {subjects} as indicative only. {reason}",
    UNRELIABLE: "Do not rely on {subjects}. {reason}",
}
_WHOLE = {
    "residence_time_distribution": "the residence time distribution",
    "relaxation_time": "the relaxation time",
    "feed_advice": "the feed advice",
}
_OF_SETS = {"outline": "outline", "flows": "flow rates", "residence": "residence time"}


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    grades, lines = result.reliability, []
    if not result.checks and result.has_clock and not result.operator.diagnostics.disconnected:
        against = "mesh" if result.case else "tracks"
        lines.append(f"Not checked: these results were not tested against the {against}.")
    if result.open_system and grades["relaxation_time"].withheld:  # nobody looks for it there
        del grades["relaxation_time"]
    said: set[str] = set()
    for label, opening in _OPENINGS.items():
        by_reason: dict[str, list[str]] = {}
        for key, grade in grades.items():
            if grade.label == label:
                by_reason.setdefault(grade.reason * (label != RELIABLE), []).append(key)
        for reason, keys in by_reason.items():
            subjects = _subjects(result, keys, grades)
            why = "The reason is the same." if reason in said else reason
            line = opening.format(subjects=subjects, reason=why)
            lines.insert(0 if label == WITHHELD else len(lines), line)
            said = {reason}
    if result.case:
        lines += case.reservations(result)
    elif not len(result.sets) and "sets" in result.reasons:
        lines.append(result.reasons["sets"])
    helps = [grade.remedy for grade in grades.values() if grade.remedy]
    return (*lines, *[remedies(helps, "What would help:")] * bool(helps))


def _subjects(result: Analysis, keys: list[str], grades: dict[str, Grade]) -> str:
    """Some of the results by their keys, as a phrase."""
    if len(keys) == len(grades) > 2 and grades[keys[0]] != RELIABLE:
        return "any result" if grades[keys[0]].label == UNRELIABLE else "every result"
    names: dict[str, list[str]] = {}
    for kind, _, name in (key.partition(".") for key in keys):
        names.setdefault(kind, []).append(repr(name))
    parts = [phrase for key, phrase in _WHOLE.items() if key in names]
    if "relaxation_time" in names and grades["relaxation_time"] == RELIABLE and result.intervals:
        low, high = result.intervals.relaxation_time
        parts[0] += f" (±{percent((high - low) / 2 / result.relaxation_time)})"
    if feeds := names.get("mixing"):
        which = f" of {_listed(feeds)}" * (len(feeds) < len(result.mixing))
        parts.append(f"the mixing time{'s' * (len(feeds) > 1)}{which}")
    aspects: dict[str, list[str]] = {}
    for kind, aspect in _OF_SETS.items():
        if sets := names.get(kind):
            every = len(sets) == len(result.sets) > 1
            aspects.setdefault("each compartment" if every else _listed(sets), []).append(aspect)
    return _listed(parts + [f"the {_listed(what)} of {which}" for which, what in aspects.items()])


def _listed(items: list[str]) -> str:
    if len(items) > 1 and any(" and " in item for item in items):
        return "; ".join(items[:-1]) + "; and " + items[-1]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
