"""Where to feed, and what a probe or a travelling cell would see."""

from ._circulation import Circulation as Circulation
from ._circulation import circulation_times
from ._dead import DeadZones as DeadZones
from ._dead import dead_zones
from ._lifelines import Lifelines as Lifelines
from ._lifelines import lifelines
from ._map import MixingMap, mixing_map
from ._margin import Margin as Margin
from ._probes import ProbeTraces as ProbeTraces
from ._probes import probe_traces
from ._visits import Survival as Survival

__all__ = [
    "MixingMap",
    "circulation_times",
    "dead_zones",
    "lifelines",
    "mixing_map",
    "probe_traces",
]
