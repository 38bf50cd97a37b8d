"""Checking a model against the tracks that it came from, and putting error bars on it."""

from ._check import Check
from ._coverage import coverage
from ._curves import chapman_kolmogorov, dye_curves, residence_curves
from ._drift import drift
from ._error_bars import Intervals, error_bars
from ._relaxation import Relaxation, tracked_relaxation
from ._stability import stability
from ._timescales import implied_timescales

__all__ = [
    "Check",
    "Intervals",
    "Relaxation",
    "chapman_kolmogorov",
    "coverage",
    "drift",
    "dye_curves",
    "error_bars",
    "implied_timescales",
    "residence_curves",
    "stability",
    "tracked_relaxation",
]
