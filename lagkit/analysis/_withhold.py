"""The last step of an analysis: taking out the times that do not apply to its data."""

import math
from dataclasses import replace

from ._result import Analysis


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
