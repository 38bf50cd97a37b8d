"""The geometry of cells that are given by their faces, as finite-volume solvers compute it."""

from typing import NamedTuple

import numpy as np

from .._core.frozen import Array
from .kernels.mesh import measure_faces


class Polygons(NamedTuple):
    """Polygon i has the points corners[offsets[i]:offsets[i + 1]]."""

    corners: Array
    offsets: Array

    @classmethod
    def sized(cls, corners: Array, sizes: Array) -> "Polygons":
        """From the number of corners of each."""
        return cls(corners.astype(np.int32, copy=False), np.append(0, np.cumsum(sizes)))

    @classmethod
    def joined(cls, parts: "list[Polygons]") -> "Polygons":
        """One list after the other."""
        return cls.sized(
            *map(np.concatenate, zip(*((p.corners, p.sizes) for p in parts), strict=True))
        )

    @property
    def sizes(self) -> Array:
        """The number of corners of each."""
        return np.diff(self.offsets)

    def take(self, which: Array, flipped: Array | None = None) -> "Polygons":
        """The polygons numbered `which`; those that are `flipped` face the other way."""
        sizes, starts = self.sizes[which], self.offsets[:-1][which]
        flipped = np.zeros(len(sizes), bool) if flipped is None else flipped
        # The positions to read rise or fall by one, and leap where a polygon begins.
        steps = np.repeat(np.where(flipped, -1, 1), sizes)
        first, last = starts + flipped * (sizes - 1), starts + ~flipped * (sizes - 1)
        steps[np.cumsum(sizes) - sizes] = first - np.append(0, last[:-1])
        return Polygons.sized(self.corners[np.cumsum(steps, out=steps)], sizes)

    def measured(self, points: Array) -> tuple[Array, Array]:
        """The centroids (n, 3) and the area vectors (n, 3), by the right-hand rule."""
        centres, areas = np.empty((2, len(self.offsets) - 1, 3))
        kinds = zip((points, *self), (float, np.int32, np.int64), strict=True)
        measure_faces(
            *(np.require(array, kind, ["C", "W"]) for array, kind in kinds), centres, areas
        )
        return centres, areas


def cells_of(centres: Array, areas: Array, owner: Array, neighbour: Array) -> tuple[Array, Array]:
    """Each cell's centroid (n, 3) and volume (n,), from the pyramids on its faces.

    The faces' area vectors point out of their `owner`, and the first have a `neighbour`.
    """
    size, inner = int(max(owner.max(), neighbour.max(initial=0))) + 1, len(neighbour)
    sides = ((owner, centres, areas, 1), (neighbour, centres[:inner], areas[:inner], -1))

    def summed(cell: Array, values: Array) -> Array:
        return np.column_stack([np.bincount(cell, column, size) for column in values.T])

    faces = sum(np.bincount(cell, minlength=size) for cell, *_ in sides)
    apex = sum(summed(cell, at) for cell, at, *_ in sides) / np.maximum(faces, 1)[:, None]
    volumes, moments = np.zeros(size), np.zeros((size, 3))
    for cell, at, area, sign in sides:
        reach = at - apex[cell]
        pyramids = sign * np.einsum("ij,ij->i", reach, area) / 3
        volumes += np.bincount(cell, pyramids, size)
        moments += summed(cell, reach * pyramids[:, None])
    return apex + 0.75 * moments / np.where(volumes != 0, volumes, 1)[:, None], volumes
