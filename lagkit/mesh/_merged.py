"""A mesh's cells, merged into a few thousand of about equal volume."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from .._core.frozen import Array
from ..errors import LagkitError
from ..regions import Mask, Region
from ..units import Units
from ._mesh import Mesh

_ROUNDS = 3  # of moving each seed to the middle of its cell


@dataclass(frozen=True, eq=False, repr=False)
class MergedCells:
    """A `Partition` of a solver's mesh. Its cells are joined through open faces only.

    Attributes
    ----------
    labels : (mesh cells,) the merged cell of each.
    """

    mesh: Mesh
    labels: Array

    @classmethod
    def of(cls, mesh: Mesh, count: int) -> "MergedCells":
        """About `count` cells. Each holds what is nearest to its seed through the liquid."""
        links, centres = mesh.links, mesh.centres[:, mesh.axes]
        inner = slice(mesh.inner)  # a cell across a periodic seam would have no proper centre
        lengths = np.linalg.norm(links.reach[inner], axis=1)
        ends = links.a[inner].astype(np.int32), links.b[inner].astype(np.int32)
        graph = sp.csr_array((lengths, ends), shape=(len(mesh),) * 2)
        graph = sp.csr_array(graph + graph.T)
        labels = _cubes(centres, mesh.volumes, min(count, len(mesh)))
        for _ in range(_ROUNDS):
            seeds = _middles(labels, centres, mesh.volumes)
            while True:
                nearest = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2]
                if nearest.min() >= 0:
                    break
                seeds = np.append(seeds, np.argmin(nearest))  # a part that is walled off
            labels = np.unique(nearest, return_inverse=True)[1]
        return cls(mesh, labels)

    def __repr__(self) -> str:
        return f"MergedCells({self.n_cells:,}, from {len(self.mesh):,} cells of the mesh)"

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, MergedCells)
            and np.array_equal(self.labels, other.labels)
            and np.array_equal(self.mesh.points, other.mesh.points)
        )

    def __hash__(self) -> int:
        return self.n_cells

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self.mesh.axes)

    @cached_property
    def n_cells(self) -> int:
        """The number of merged cells."""
        return int(self.labels.max()) + 1

    @cached_property
    def _volumes(self) -> Array:
        return np.bincount(self.labels, self.mesh.volumes)

    @cached_property
    def _centres(self) -> Array:
        """Each centroid, or the nearest centre in the cell where it bends round a wall."""
        fine = self.mesh.centres[:, self.mesh.axes]
        centres = np.column_stack([self.mean(axis) for axis in fine.T])
        outside = self.locate(centres) != np.arange(self.n_cells)
        centres[outside] = fine[_middles(self.labels, fine, self.mesh.volumes)[outside]]
        return centres

    @cached_property
    def _pairs(self) -> Array:
        a, b = self.labels[self.mesh.links.a], self.labels[self.mesh.links.b]
        codes = np.unique((np.minimum(a, b) * self.n_cells + np.maximum(a, b))[a != b])
        return np.column_stack(np.divmod(codes, self.n_cells))

    def mean(self, values: Array) -> Array:
        """`values` of the mesh's cells, averaged by volume over each merged cell."""
        return np.bincount(self.labels, values * self.mesh.volumes) / self._volumes

    def inside(self, region: Region, units: Units, up: str) -> Array:
        """Which of the mesh's cells have their centre in `region`, or else contain its centre."""
        mesh = self.mesh
        if isinstance(region, Mask) and region.grid == self:
            return np.isin(self.labels, region.cells)
        held = region.contains(mesh.centres[:, mesh.axes], units=units, up=up)
        if held.any() or isinstance(region, Mask):
            return held
        return np.asarray(
            np.arange(len(mesh)) == mesh.locate(region.position(self.dim, units)[None])
        )

    def locate(self, points: Any) -> Array:
        """The cell of each of `points` (..., d), or -1 outside the liquid."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (self.dim,):
            raise LagkitError(
                f"The points have the shape {points.shape}, but the mesh has {self.dim} axes. "
                f"Give (n, {self.dim})."
            )
        cells = self.mesh.locate(points.reshape(-1, self.dim))
        return np.where(cells >= 0, self.labels[cells], -1).reshape(points.shape[:-1])

    def centres(self, cells: Any = None) -> Array:
        """The centres (n, d) of `cells`, or of all."""
        return np.array(self._centres[slice(None) if cells is None else cells])

    def volumes(self, cells: Any = None) -> Array:
        """The volumes (n,) of `cells`, or of all."""
        return np.array(self._volumes[slice(None) if cells is None else cells])

    def neighbours(self, cells: Any = None) -> Array:
        """The pairs (m, 2) that share an open face, as positions in the sorted `cells`."""
        position = np.full(self.n_cells, -1)
        cells = np.arange(self.n_cells) if cells is None else np.asarray(cells)
        position[cells] = np.arange(len(cells))
        pairs = position[self._pairs]
        return np.asarray(pairs[(pairs >= 0).all(1)])


def _cubes(centres: Array, volumes: Array, count: int) -> Array:
    """Labels from 0, by halving the volume across its longest side, over and over."""
    labels, wanted = np.zeros(len(centres), np.int64), np.array([count])
    while wanted.max() > 1:
        total = np.bincount(labels, volumes, len(wanted)).clip(1e-300)
        means, squares = (
            np.array([np.bincount(labels, volumes * x**power, len(wanted)) for x in centres.T])
            / total
            for power in (1, 2)
        )
        along = centres[np.arange(len(labels)), (squares - means**2).argmax(0)[labels]]
        order = np.argsort(labels + (along - along.min()) / (2 * np.ptp(along) or 1.0))
        before = np.empty(len(labels))
        before[order] = np.cumsum(volumes[order]) - volumes[order] / 2
        lower = wanted // 2
        upper = (
            before - (np.cumsum(total) - total)[labels] > (total * lower / wanted.clip(1))[labels]
        )
        labels, wanted = 2 * labels + upper, np.column_stack([lower, wanted - lower]).ravel()
    return np.unique(labels, return_inverse=True)[1]


def _middles(labels: Array, centres: Array, volumes: Array) -> Array:
    """For each label, its cell that is nearest to its centroid."""
    total = np.bincount(labels, volumes)
    distance = sum((x - (np.bincount(labels, volumes * x) / total)[labels]) ** 2 for x in centres.T)
    least = np.full(len(total), np.inf)
    np.minimum.at(least, labels, distance)
    middles, nearest = np.empty(len(total), np.int64), np.flatnonzero(distance == least[labels])
    middles[labels[nearest]] = nearest
    return middles
