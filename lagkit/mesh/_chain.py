"""The Markov chain between merged cells, from the flows between the solver's own.

Tracers jump from cell to cell of the whole mesh for one lag, and are counted on the merged cells.
They cross only open faces, so none passes a wall, however thin.
"""

import numpy as np
import scipy.sparse as sp

from .._core.frozen import Array
from .._core.machine import in_threads, progress, spans
from .._numerics.kernels.mesh import jump, sum_within_rows
from ._merged import MergedCells
from ._transport import Transport

_ROUNDS = 150


def counted_moves(transport: Transport, cells: MergedCells, lag: float, each: int) -> sp.csr_array:
    """(n, n) where `each` tracers of each merged cell are after `lag`. The others have left."""
    volumes, size = transport.volumes, cells.n_cells
    leaving = sp.csr_array(transport.leaving.clip(0)[:, None])
    rates = sp.csr_array(sp.hstack([transport.flows(positive=True), leaving]))
    rates.eliminate_zeros()
    summed = rates.data / np.repeat(volumes, np.diff(rates.indptr))
    indptr = rates.indptr.astype(np.int64)
    sum_within_rows(indptr, summed)
    targets = np.where(rates.indices < len(volumes), rates.indices, -1).astype(np.int32)
    order = np.argsort(cells.labels, kind="stable")
    places = np.cumsum((volumes / cells.volumes()[cells.labels])[order])
    at = order[np.searchsorted(places, (np.arange(size * each) + 0.5) / each)].astype(np.int32)
    with progress("Following tracers from cell to cell", total=len(at), unit="tracer") as bar:

        def move(span: tuple[int, int]) -> None:
            jump((indptr, targets, summed), float(lag), at, *span)
            bar.update(span[1] - span[0])

        in_threads(move, spans(len(at), 20_000))
    ends, starts = np.append(cells.labels, size)[at], np.arange(size + 1) * each
    moves = sp.csr_array((np.ones(len(at), np.int32), ends, starts), (size, size + 1))
    moves.sum_duplicates()
    return sp.csr_array(moves[:, :size])


def keeping_volumes(moves: sp.csr_array, volumes: Array) -> sp.csr_array:
    """`moves` as probabilities under which each cell receives its own volume.

    Counting noise would crowd some cells, so rows and columns are scaled by turns (Sinkhorn).
    """
    matrix, rows = sp.csr_array(moves, dtype=float, copy=True), np.ones(len(volumes))
    for _ in range(_ROUNDS):
        columns = volumes / ((volumes * rows) @ matrix)
        before, rows = rows, 1 / (matrix @ columns)
        if np.ptp(rows / before) < 1e-6:
            break
    matrix.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return matrix
