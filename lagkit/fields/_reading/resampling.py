"""Resampling an unstructured mesh onto a regular grid.

Each cell is cut into triangles or tetrahedra, in which values are linear. A grid point that lies
in none of them is solid, so that hollow shapes and baffles keep their form.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay, QhullError

from ..._core.display import counted
from ..._core.findings import Note
from ..._core.frozen import Array
from ..._core.machine import require_memory, spans
from ...errors import LagkitError, positive
from ...io.vtk import Cells, Dataset
from ...units import Units, figures
from .assemble import Sample

_HEXAHEDRON = [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)]
# By VTK's cell types; cells of higher order begin with their corners. None: cut by their points.
_SIMPLICES: dict[int, dict[tuple[int, ...], list[tuple[int, ...]] | None]] = {
    2: {
        (5, 22, 34, 69): [(0, 1, 2)],
        (9, 23, 28, 30, 70): [(0, 1, 2), (0, 2, 3)],
        (8,): [(0, 1, 3), (0, 3, 2)],
        (7,): None,
    },
    3: {
        (10, 24, 71): [(0, 1, 2, 3)],
        (12, 25, 29, 33, 72): list(_HEXAHEDRON),
        (11,): [tuple((0, 1, 3, 2, 4, 5, 7, 6)[i] for i in corners) for corners in _HEXAHEDRON],
        (13, 26, 31, 32, 73): [(0, 1, 2, 3), (1, 2, 3, 4), (2, 3, 4, 5)],
        (14, 27, 74): [(0, 1, 2, 4), (0, 2, 3, 4)],
        (15, 16, 41, 42): None,
    },
}
_POINTS = {2: (10_000, 250_000), 3: (100_000, 1_000_000)}  # of a grid that is chosen here
_SLACK = 0.02  # of a cell: closes the slits where neighbours cut a warped face differently
_CANDIDATES = 1_000_000  # pairs of a simplex and a grid point, tested at once


class Resampler:
    """Remembers where the grid's points lie in a mesh, which the snapshots of a series share."""

    def __init__(self, spacing: Any) -> None:
        self.spacing = spacing
        self.last: tuple[Array, Cells, list[Array], sp.csr_array] | None = None

    def sample(
        self,
        data: Dataset,
        velocity: Array,
        scalars: Mapping[str, Array],
        on_cells: bool,
        what: object,
    ) -> Sample:
        """The values of the mesh's points, or of its cells, at the centres of the grid's cells."""
        points = np.asarray(data.points, float)
        cells = _structured(data.shape) if data.extent else data.cells
        if cells is None or not np.isfinite(points).all():
            raise LagkitError(f"{what} has no mesh, or one with missing points. Export it again.")
        last = self.last
        if not (
            last
            and np.array_equal(last[0], points)
            and np.array_equal(last[1].connectivity, cells.connectivity)
        ):
            last = self.last = (points, cells, *_located(points, cells, self.spacing, what))
        edges, weights = last[2:]
        axes = [(line[1:] + line[:-1]) / 2 if len(line) > 1 else line for line in edges]
        shape = tuple(map(len, axes))
        to_points = _averaging(points, cells) if on_cells else sp.eye_array(len(points))

        def gridded(values: Array) -> Array:
            return np.asarray(weights @ (to_points @ values)).reshape(*shape, *values.shape[1:])

        steps = " × ".join(figures(line[1] - line[0]) for line in edges if len(line) > 2)
        note = Note(
            "resampled",
            f"The mesh of {counted(len(cells.types), 'cell')} was resampled onto a grid "
            f"with a spacing of {steps}.",
            "Walls that are thinner than that, such as baffles, may be lost: if so, give "
            "a smaller {spacing}.",
        )
        inside = (np.diff(weights.indptr) > 0).reshape(shape)
        extra = {name: gridded(values) for name, values in scalars.items()}
        return Sample(axes, gridded(velocity), edges, inside, extra, notes=[note])


def _structured(shape: tuple[int, ...]) -> Cells:
    """The cells of a curvilinear grid, as pixels or voxels."""
    numbers = np.arange(math.prod(shape)).reshape(shape[::-1]).squeeze()
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    size, count = 2**numbers.ndim, windows.size // 2**numbers.ndim
    return Cells(
        windows.ravel(), size * np.arange(count + 1), np.full(count, 11 if size == 8 else 8)
    )


def _averaging(points: Array, cells: Cells) -> sp.csr_array:
    """From the cells' values to the points': nearer cells count for more."""
    sizes = np.diff(cells.offsets)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    corners = points[cells.connectivity]
    centres = np.column_stack([np.bincount(owner, c, len(sizes)) for c in corners.T])
    distance = np.linalg.norm(corners - centres[owner] / sizes[owner, None], axis=1)
    weight = 1 / np.where(distance > 0, distance, np.inf)
    total = np.bincount(cells.connectivity, weight, len(points))
    weight /= np.where(total > 0, total, 1)[cells.connectivity]
    return sp.csr_array((weight, (cells.connectivity, owner)), shape=(len(points), len(sizes)))


def _simplices(points: Array, cells: Cells) -> Iterator[Array]:
    """Batches (n, d + 1) of point numbers."""
    for types, pattern in _SIMPLICES[points.shape[1]].items():
        chosen = np.flatnonzero(np.isin(cells.types, types))
        for low, high in spans(len(chosen), 30_000):
            if pattern is not None:
                at = cells.offsets[chosen[low:high], None, None] + np.array(pattern)
                yield cells.connectivity[at].reshape(-1, points.shape[1] + 1)
                continue
            parts = [np.empty((0, points.shape[1] + 1), np.int64)]
            for cell in chosen[low:high]:
                corners = cells.connectivity[cells.offsets[cell] : cells.offsets[cell + 1]]
                with suppress(QhullError):  # a flat cell holds no grid point
                    parts.append(corners[Delaunay(points[corners] - points[corners[0]]).simplices])
            yield np.concatenate(parts)


def _located(
    points: Array, cells: Cells, spacing: Any, what: object
) -> tuple[list[Array], sp.csr_array]:
    """The grid's edges along x, y and z, and the weights from the mesh's points to its cells."""
    lower, extent = points.min(0), np.ptp(points, axis=0)
    kept = np.flatnonzero(extent > 1e-6 * extent.max())
    dim = len(kept)
    if not np.isin(cells.types, [t for types in _SIMPLICES.get(dim, ()) for t in types]).any():
        raise LagkitError(
            f"{what} is no mesh of the liquid: it has only points, lines or a surface. Export the "
            "volume mesh, or a flat one along two axes. For particles, use read_tracks."
        )
    # A mesh that is one cell thick, and wide, is 2-D: its grid is the plane through its middle.
    thin = (np.minimum(points - lower, lower + extent - points) <= 1e-6 * extent).all(0)[kept]
    thin &= dim == 3 and thin.sum() == 1
    if spacing is None:
        wide = extent[kept][~thin]
        wanted = np.clip(2 ** len(wide) * len(cells.types), *_POINTS[len(wide)])
        width = np.full(dim, (wide.prod() / wanted) ** (1 / len(wide)))
    else:
        width = Units().vector(spacing, dim, "spacing", repeat=True)
        positive(width.min(), "spacing")
    counts = np.where(thin, 1, np.maximum(np.rint(extent[kept] / width), 2))
    require_memory(400 * counts.prod(), "A grid this fine", "Give a larger spacing= (--spacing).")
    shape = tuple(int(n) for n in counts)
    edges = [lower[[a]] for a in range(3)]
    for a, n in zip(kept, shape, strict=True):
        edges[a] = np.linspace(lower[a], lower[a] + extent[a], n + 1)

    scaled = (points - lower)[:, kept] * (counts / extent[kept]) - 0.5  # grid points are integers
    best = np.full(math.prod(shape), -_SLACK)
    corners, weights = np.zeros((len(best), dim + 1), np.int64), np.zeros((len(best), dim + 1))
    for simplices in _simplices(points[:, kept], cells):
        for targets, numbers, shares in _candidates(scaled, simplices, shape):
            depth = shares.min(1)
            np.maximum.at(best, targets, depth)
            wins = depth == best[targets]
            corners[targets[wins]], weights[targets[wins]] = numbers[wins], shares[wins]
    inside = weights.any(1)
    starts = np.concatenate([[0], np.cumsum(inside) * (dim + 1)])
    parts = weights[inside].ravel(), corners[inside].ravel(), starts
    return edges, sp.csr_array(parts, shape=(len(best), len(points)))


def _candidates(
    scaled: Array, simplices: Array, shape: tuple[int, ...]
) -> Iterator[tuple[Array, ...]]:
    """Grid points in or beside simplices: their numbers, the corners, and their shares of those."""
    corners = scaled[simplices]
    low = np.ceil(corners.min(1) - 1e-9).clip(0).astype(np.int64)
    size = (
        np.minimum(np.floor(corners.max(1) + 1e-9), np.array(shape) - 1).astype(np.int64) - low + 1
    )
    kept = np.flatnonzero((size > 0).all(1))
    sides = corners[kept, 1:] - corners[kept, :1]
    sound = np.abs(np.linalg.det(sides)) > 1e-12 * np.linalg.norm(sides, axis=2).prod(1)
    kept, inverse = kept[sound], np.linalg.inv(sides[sound])
    starts = np.concatenate([[0], np.cumsum(size[kept].prod(1))])
    for first, last in spans(int(starts[-1]), _CANDIDATES):
        rest = np.arange(first, last)
        owner = np.searchsorted(starts, rest, "right") - 1
        rest, rows = rest - starts[owner], kept[owner]
        at = low[rows]
        for axis in range(len(shape)):
            rest, offset = np.divmod(rest, size[rows, axis])
            at[:, axis] += offset
        shares = np.einsum("ni,nij->nj", at - corners[rows, 0], inverse[owner])
        shares = np.column_stack([1 - shares.sum(1), shares])
        near = shares.min(1) >= -_SLACK
        yield np.ravel_multi_index(at[near].T, shape), simplices[rows[near]], shares[near]
