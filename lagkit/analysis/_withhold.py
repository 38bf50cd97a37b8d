"""The last step of an analysis: taking out the times that do not apply to its data."""

import math
from dataclasses import replace

from .._core.findings import Caution, Note, key_of
from ..checks import TIMES, Check
from ._result import Analysis


def doubt_never_mixing(result: Analysis, failed: list[Check]) -> Analysis:
    """A record that `failed` a check of its data cannot show that the vessel never mixes."""
    tracked = result.tracked.time if result.tracked and result.tracked.memory else 0
    if not failed or math.inf not in (result.relaxation_time, tracked):
        return result
    remedy = Note.of(failed[0].remedy)
    warning = Caution(
        "mixing_not_seen",
        "The record shows no mixing of the whole vessel, but that may be a fault of the record: "
        f"it did not pass the check of {failed[0].name}. {failed[0].detail}",
        remedy.remedy or remedy.statement,
        remedy.suggest,
        about=TIMES,
        # With a given lag, the box model's own times were asked for.
        effect="withheld" if result.relaxation_time == math.inf else "unreliable",
    )
    others = (found for found in result.data_warnings if key_of(found) != "never_mixes")
    return replace(result, data_warnings=(warning, *others))


def withhold(result: Analysis) -> Analysis:
    """`result` with NaN for the relaxation and mixing times whose grade withholds them."""
    keys = {key for key, grade in result.reliability.items() if grade.withheld}
    if not keys:
        return result
    mixing = {
        name: replace(feed, steps=math.nan, withheld=True) if f"mixing.{name}" in keys else feed
        for name, feed in result.mixing.items()
    }
    result = replace(result, mixing=mixing)
    if "relaxation_time" in keys:
        bars = result.intervals and replace(result.intervals, relaxation_time=(math.nan, math.nan))
        result = replace(result, relaxation_time=math.nan, intervals=bars)
    return result
