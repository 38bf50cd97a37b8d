"""The schema of what is designed from an analysis: reactor networks and mixing maps."""

import math

import numpy as np

from ..feeding import Margin, MixingMap
from ..io import codecs as c
from ..io import require
from ..reactors import ReactorNetwork
from ..transfer import Criterion
from ._operators import OPERATOR, require_shapes
from ._results import SETS
from ._space import REGION

_FLAGS = c.numbers("b", 1)
_SHARED = {
    "step_time": c.NUMBER,
    "feeds": c.by_name(REGION),
    "sets": c.optional(SETS),
    "warnings": c.FINDINGS,
    "notes": c.FINDINGS,
}


def _check_shared(made: ReactorNetwork | MixingMap) -> None:
    require(0 < made.step_time < math.inf, "the time of a step is not positive")
    own = made.operator.cells
    require(made.sets is None or np.array_equal(made.sets.operator.cells, own), "its parts differ")


def _check_network(network: ReactorNetwork) -> None:
    _check_shared(network)
    k, volumes, flows = len(network.zones), network.volumes, network.flows
    require_shapes(network, volumes=(k,), flows=(k, k))
    require(network.zones.labels.min() > 0, "a box lies in no zone")
    require(((volumes > 0) & (volumes < math.inf)).all(), "a zone has no volume")
    require(((flows >= 0) & (flows < math.inf)).all(), "a flow is negative or not finite")
    balanced = np.allclose(flows.sum(0), flows.sum(1), rtol=0, atol=1e-6 * flows.sum())
    require(balanced, "the flows do not balance")


NETWORK = c.Record(
    ReactorNetwork,
    {
        "zones": SETS,
        "volumes": c.FLOATS,
        "flows": c.numbers("f", 2),
        "box_relaxation_time": c.NUMBER,
        "feed_errors": c.added(c.sequence(c.NUMBER), ()),
        "criterion": c.Record(
            Criterion, {"tolerance": c.NUMBER, "share": c.NUMBER, "limit": c.WHOLE}
        ),
        **_SHARED,
    },
    check=_check_network,
)
_PER_BOX = {
    **dict.fromkeys(("steps", "feed_steps"), c.FLOATS),
    **dict.fromkeys(("uncertain", "feed_uncertain", "searched"), _FLAGS),
}


def _check_map(feeds: MixingMap) -> None:
    _check_shared(feeds)
    require_shapes(feeds, **dict.fromkeys(_PER_BOX, (len(feeds.operator),)))
    require(not ((feeds.steps < 0) | (feeds.feed_steps < 0)).any(), "a mixing time is negative")


MIXING_MAP = c.Record(
    MixingMap,
    {
        **_PER_BOX,
        **dict.fromkeys(("radius", "tolerance", "share"), c.NUMBER),
        "error_bars": c.Record(
            Margin, dict.fromkeys(("usual", "pace", "blur", "relaxation"), c.NUMBER)
        ),
        "exact": c.FLAG,
        "operator": OPERATOR,
        "place": c.TEXT,
        **_SHARED,
    },
    check=_check_map,
)
