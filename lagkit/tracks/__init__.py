"""Particle tracks, their clock, and the pairs of points that the method counts."""

from ._clock import Clock as Clock
from ._pairs import Pairs as Pairs
from ._pairs import PairSource as PairSource
from ._pairs import pair_up as pair_up
from ._tracks import Source as Source
from ._tracks import Tracks as Tracks
