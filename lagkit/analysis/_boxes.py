"""The model on boxes: its grid, its solution, and whether the tracers fill it."""

import numpy as np

from .._core.display import counted
from ..errors import LagkitError, positive
from ..grid import BoxGrid
from ..reactors._throughflow import flows_through
from ..tracks import Tracks
from ..transfer import Operator
from . import _choose, _streaming
from ._settings import Settings
from ._solve import Solution, solve

_FEW = 100  # tracks
_FOR_FEW = (
    " For so few tracks there is the method for sparse data, method='network' (--method network)."
)


def solve_boxes(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, Solution]:
    """The settings filled in, and the model on boxes."""
    if given.network is not None:
        raise LagkitError(
            f"network={given.network!r} is a form of the method for sparse data. Give "
            "method='network' (--method network) too, or leave it out."
        )
    chosen, grid = _discretise(tracks, _streaming.planned(tracks, given, reasons), reasons)
    if given.sets is not None and given.sets > grid.n_cells:
        raise LagkitError(
            f"There are more sets ({given.sets:,}) than boxes ({grid.n_cells:,}). Ask for fewer "
            "sets, or use smaller boxes." + _FOR_FEW * (len(tracks) < _FEW)
        )
    try:
        solution, why = solve(_streaming.whole_record(tracks), grid, chosen)
    except LagkitError as error:
        if through := flows_through(tracks):
            raise LagkitError(f"{error} {through}") from None
        if len(tracks) >= max(_FEW, grid.n_cells) or "boxes" not in str(error):
            raise
        raise LagkitError(f"{error}{_FOR_FEW}") from None
    if why:
        reasons["diffusion"] = why
    return chosen, solution


def _discretise(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, BoxGrid]:
    """The settings with lag, starts, box and origin filled in, and their grid."""
    units = tracks.units
    periodic, period = _choose.periods(given, units, tracks.dim)
    if given.lag is None:
        lag, reasons["lag"] = _choose.choose_lag(tracks, period)
    else:
        lag = positive(units.convert(given.lag, "time", "lag"), "lag")
    starts, box, origin = given.starts or "adjacent", given.box, given.origin
    if given.box is None or (given.lag is None and given.starts is None):
        pairs = round(_choose.count_adjacent(tracks, lag, period) / _streaming.share_of(tracks))
        if given.lag is None and given.starts is None:
            starts, reasons["starts"] = _choose.choose_starts(tracks, lag, pairs)
        if given.box is None:
            box, corner, reasons["box"] = _choose.choose_box(tracks, pairs, periodic)
            origin = corner if origin is None else origin
    grid = BoxGrid.covering(
        _streaming.whole_record(tracks), box, origin=origin, periodic=given.periodic
    )
    return given.replace(lag=lag, starts=starts, box=grid.size, origin=grid.origin), grid


def sampling_warnings(tracks: Tracks, operator: Operator) -> list[str]:
    """A warning if the tracers are too few for these boxes."""
    found = operator.diagnostics
    filled = found.pairs >= 10 * (len(operator) + len(found.dropped_cells))
    if found.disconnected and filled and len(tracks) >= _FEW:
        return []  # the parts are real, and no matter of sampling
    if operator.grid.n_cells == 1:
        return [
            "One box holds the whole vessel, so it seems mixed at once. Use smaller boxes, and "
            "check that their size is in the data's unit of length."
        ]
    pairs, dim = operator.diagnostics.pairs, int(np.count_nonzero(np.ptp(operator.centres, axis=0)))
    typical = float(np.median(operator.occupancy))
    # Ten boxes along each axis are the least that show a vessel's structure.
    if pairs < _choose.FEWEST_PAIRS_A_BOX * 10 ** max(dim, 1) or len(tracks) < _FEW:
        return [
            f"There are too few tracers for boxes: {counted(len(tracks), 'track')}, with "
            f"{counted(pairs, 'pair')}. Seed more, record for longer, or use the method for sparse "
            "data, method='network' (--method network)."
        ]
    if typical < 10 and (operator.diffusion is None or typical < 3):
        return [
            f"There are too few tracers for boxes this small: a typical box has "
            f"{counted(int(typical), 'pair')}, so the model is noisy. Use larger boxes, seed more, "
            "or use the method for sparse data, method='network' (--method network)."
        ]
    return []
