"""Particle tracks, their clock, and the pairs of points that the method counts."""

from ._clock import Clock
from ._pairs import Pairs, PairSource
from ._tracks import Source, Tracks

__all__ = ["Clock", "PairSource", "Pairs", "Source", "Tracks"]
