"""Drift: whether the first half of the record shows the same flow as the second."""

import numpy as np

from .._core.display import percent
from .._core.findings import Note
from .._core.frozen import Array
from ..errors import LagkitError
from ..transfer import Analysed, Operator
from ._check import Check
from ._coverage import coarse_grid
from ._paths import Given, Paths, paired
from ._spread import half_width, scatter

TOLERANCE = 0.2
PATTERN_TOLERANCE = 0.35
_GROUPS, _BLOCKS = 12, 10


def drift(tracks: Given, operator: Analysed | Operator | None = None) -> Check:
    """Compare the halves of the record: how far tracers move, where to, and the slow exchange.

    Passes if the distance and the exchange change by no more than 20 %, beyond the counting error,
    and the pattern of mean moves by no more than 35 % of a typical move.

    Evidence: `times` (b,) of blocks of the record, and their `travel` and `exchange` (b,) as
    multiples of the mean; `changes` (3,) between the halves, of those two and of the pattern.
    """
    paths = paired(tracks, operator)[0]
    operator = paths.operator
    if paths.tracks.time_is_age:
        raise LagkitError(
            "Time in this data is each particle's own age, so it has no early and late half. "
            "Export the flow time to check for drift."
        )
    starts, positions = paths.starts, paths.tracks.positions
    frame, ends = paths.frame[starts], paths.after[starts]
    if paths.steps < 2 or frame.min() == frame.max():
        detail = "The record holds one interval only, so it has no halves to compare."
        return Check.of("drift", False, detail, "Record for longer.")
    move = (positions[ends] - positions[starts]).astype(float)
    if (period := getattr(operator.grid, "period", np.zeros(1))).any():
        move -= period * np.rint(move / np.where(period > 0, period, 1))
    squares = np.einsum("ij,ij->i", move, move)
    slow = paths.modes.vectors[:, :2][:, -1]
    # What the slow mode gains or loses beyond its mean course is what makes it fade.
    slow = slow if slow.imag.any() else slow.real
    factor = paths.modes.values[:2][-1]
    kicks = (
        slow[paths.row[ends]]
        - (factor if slow.imag.any() else factor.real) * slow[paths.row[starts]]
    )
    measures = {"travel": squares, "exchange": np.abs(kicks) ** 2}
    late = frame > (frame.min() + frame.max()) / 2
    groups, blocks = paths.groups(starts, _GROUPS), paths.blocks(starts, _BLOCKS)
    (travel, travel_error), (exchange, exchange_error) = (
        _log_change(values, late, groups) for values in measures.values()
    )
    pattern = _pattern_change(paths, move, squares)
    changes = np.array([np.expm1(travel / 2), np.expm1(exchange), pattern])
    limit = np.log1p(TOLERANCE)
    passed = (
        abs(travel) - travel_error <= 2 * limit
        and abs(exchange) - exchange_error <= limit
        and pattern <= PATTERN_TOLERANCE
    )

    sizes = np.bincount(blocks)
    filled = sizes > 0

    def by_block(values: Array) -> Array:
        return np.asarray(np.bincount(blocks, values)[filled] / sizes[filled])

    evidence = {
        "times": by_block(paths.tracks.time[starts]) + operator.lag / 2,
        "travel": np.sqrt(by_block(squares) / (squares.mean() or 1)),
        "exchange": by_block(measures["exchange"]) / (measures["exchange"].mean() or 1),
        "changes": changes,
    }
    detail = (
        f"The halves of the record {'agree' if passed else 'differ'}: in the second, tracers move "
        f"{percent(abs(changes[0]))} {'further' if changes[0] > 0 else 'less far'}, the slow "
        f"exchange is {percent(abs(changes[1]))} {'faster' if changes[1] > 0 else 'slower'}, and "
        f"the pattern of the flow differs by {percent(pattern)}."
    )
    remedy = Note(
        "cut_start",
        "",
        "The flow may still have been starting up: leave out the start with {start}.",
    )
    return Check.of("drift", passed, detail, remedy, evidence)


def _log_change(values: Array, late: Array, groups: Array) -> tuple[float, float]:
    """ln(late mean / early mean), and its counting error."""
    sizes = np.bincount(late, minlength=2)
    means = (np.bincount(late, values, 2) / sizes).clip(1e-12 * values.mean() + 1e-300)
    half = late.astype(np.intp)
    influence = (values / means[half] - 1) * (np.array([-1, 1]) / sizes)[half]
    error = float(half_width(scatter(np.bincount(groups, influence))))
    return float(np.log(means[1] / means[0])), error if np.isfinite(error) else 0.0


def _pattern_change(paths: Paths, move: Array, squares: Array) -> float:
    """How much the mean move in coarse cells differs between the halves, beyond its scatter."""
    grid = coarse_grid(paths.operator, min(500, len(move) / 400))
    frame = paths.frame[paths.starts] - paths.frame[paths.starts].min()
    parts = 4 if frame.max() >= 3 else 2
    cell = parts * grid.locate(paths.operator.centres)[paths.row[paths.starts]]
    cell += frame * parts // (frame.max() + 1)

    def total(values: Array | None) -> Array:
        return np.bincount(cell, values, parts * grid.n_cells).reshape(-1, 2, parts // 2)

    sizes = total(None)
    filled = sizes.min((1, 2)) >= 5
    if not filled.any() or not squares.any():
        return 0.0
    sizes = sizes[filled]
    means = np.array([total(component)[filled] / sizes for component in move.T])
    if parts == 4:  # the quarters within each half show both counting noise and passing eddies
        noise = (np.diff(means, axis=-1) ** 2).sum((0, 2, 3)) / 4
    else:
        noise = ((total(squares)[filled] / sizes - (means**2).sum(0)) / (sizes - 1)).sum((1, 2))
    gap = (np.diff(means.mean(-1), axis=-1) ** 2).sum((0, 2)) - noise
    return float(np.sqrt(max(0.0, np.average(gap, weights=sizes.sum((1, 2)))) / squares.mean()))
