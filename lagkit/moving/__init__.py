"""Compartments that move: sets followed through a record, and what becomes of them."""

from ._follow import follow_sets
from ._gyres import shifting_gyres
from ._lineage import Event
from ._result import MovingSets

__all__ = ["Event", "MovingSets", "follow_sets", "shifting_gyres"]
