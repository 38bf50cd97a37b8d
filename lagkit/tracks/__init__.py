"""Particle tracks, their clock, and the pairs of points that the method counts."""

from ._clock import Clock as Clock
from ._frames import clock_of_frames as clock_of_frames
from ._frames import frames_at as frames_at
from ._frames import intervals_in as intervals_in
from ._pairs import Pairs as Pairs
from ._pairs import PairSource as PairSource
from ._pairs import pair_up as pair_up
from ._rows import FaultyRows as FaultyRows
from ._rows import complete_rows as complete_rows
from ._rows import stable_order as stable_order
from ._tracks import Source as Source
from ._tracks import Tracks as Tracks

__all__ = ["Clock", "PairSource", "Pairs", "Source", "Tracks"]
