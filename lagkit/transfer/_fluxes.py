"""The operator of a CFD case, from its face fluxes."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._core.display import counted, percent
from .._core.findings import Caution, Note
from .._core.frozen import Array, read_only
from .._numerics.products import submatrix
from ..mesh import Case, MergedCells, counted_moves, keeping_volumes
from ._connectivity import components, largest_class
from ._operator import Diagnostics, Operator


def operator_from_case(case: Case, cells: MergedCells, lag: float, each: int) -> Operator:
    """Ulam's matrix on merged cells, from `each` tracers in every one.

    It is closed, unless liquid flows through the vessel. Of parts that walls keep apart, the
    largest is used.
    """
    moves, volumes = counted_moves(case.transport, cells, lag, each), cells.volumes()
    part = np.zeros(cells.n_cells, np.int64)
    part[cells.labels] = case.mesh.parts()
    shares = np.bincount(part, volumes) / volumes.sum()
    rows, closed = np.flatnonzero(part == shares.argmax()), case.transport.closed
    notes, warnings = [], []
    if closed:
        connected = largest_class(submatrix(moves, rows, rows)[0], volumes[rows])
        if lost := np.delete(rows, connected).tolist():
            text = (
                f"The box model leaves out {counted(len(lost), 'merged cell')}, "
                f"{percent(volumes[lost].sum() / volumes.sum())} of the liquid, with "
                "which no tracer "
                "was exchanged both ways in one lag."
            )
            notes.append(Note("cells_dropped", text))
        rows = rows[connected]
    if len(shares) > 1:
        text = (
            f"Walls divide the liquid into {len(shares)} parts that exchange nothing, with "
            f"{percent(1 - shares.max())} of it outside the largest. The vessel as a whole never "
            "mixes, and the results describe the largest part alone."
        )
        remedy = "If the parts should be joined, check that their meshes match where they meet."
        warnings.append(Caution("disconnected", text, remedy))
    weights = submatrix(moves, rows, rows)[0]
    operator = Operator(
        keeping_volumes(weights, volumes[rows]) if closed else weights,
        np.full(len(rows), 1.0 if closed else 1 / each),
        rows,
        rows,
        np.full(len(rows), each),
        cells,
        lag,
        case.units,
        case.vessel,
        kind="closed" if closed else "open",
        diagnostics=Diagnostics(
            pairs=each * cells.n_cells,
            pairs_dropped=each * (cells.n_cells - len(rows)),
            dropped_cells=np.delete(np.arange(cells.n_cells), rows),
            parts=len(shares),
            share_apart=float(1 - shares.max()),
        ),
        notes=tuple(notes),
        warnings=tuple(warnings),
        irreducible=closed,
    )
    even = volumes[rows] / volumes[rows].sum()
    if closed:  # the counts are equal, so they are no guess of where the liquid is
        even = replace(operator, occupancy=even).stationary
    vars(operator)["stationary"] = read_only(even)
    return operator


def sealed(operator: Operator, weight: Array) -> Operator:
    """A closed stand-in for a leaking operator, with the same sets.

    Each move is weighted by the liquid `weight` (n,) that makes it and counted both ways, and
    leaving is not counted as exchange.
    """
    moves = sp.diags_array(weight) @ operator.matrix
    moves = sp.csr_array(moves + moves.T + sp.diags_array(1e-9 * weight))
    moves.sort_indices()
    sums = moves.sum(axis=1)
    return replace(
        operator,
        weights=moves,
        scale=1 / sums,
        occupancy=sums * operator.occupancy.sum() / sums.sum(),
        kind="closed",
        irreducible=not components(moves, "weak").max(),
    )
