"""For data too sparse for boxes: the graph of tracks that stay close, and adapted cells."""

from ._cells import AdaptedCells
from ._column import staged_column
from ._frames import Snapshots as Snapshots
from ._graph import VALUES as VALUES
from ._graph import TrackGraph, TrackSets, track_graph
from ._graph import graph_of as graph_of

__all__ = ["AdaptedCells", "TrackGraph", "TrackSets", "staged_column", "track_graph"]
