"""From barycentric coordinates to positions.

OpenFOAM cuts a cell into tetrahedra, each made of the cell's centre and one triangle of a fan over
one of its faces, and stores a particle as four weights for the corners of such a tetrahedron.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.frozen import Array
from ..._numerics.polyhedra import Polygons, cells_of


@dataclass(frozen=True)
class Mesh:
    """Face i has the points corners[offsets[i]:offsets[i + 1]], and its normal leaves owner[i]."""

    points: Array
    corners: Array
    offsets: Array
    owner: Array
    neighbour: Array

    def __post_init__(self) -> None:
        faces = len(self.owner)
        if not (
            0 < faces == len(self.offsets) - 1 >= len(self.neighbour)
            and (self.offsets[0], self.offsets[-1]) == (0, len(self.corners))
            and (np.diff(self.offsets) >= 3).all()
            and _within(self.corners, len(self.points))
            and _within(self.owner, faces)
            and _within(self.neighbour, faces)
        ):
            raise ValueError("the points, faces and owners of its mesh do not fit together")

    @cached_property
    def centres(self) -> Array:
        """Each cell's centroid as OpenFOAM finds it, from pyramids on its faces, (cells, 3)."""
        faces = Polygons(self.corners, self.offsets).measured(self.points)
        return cells_of(*faces, self.owner, self.neighbour)[0]

    def positions(self, weights: Array, cell: Array, face: Array, triangle: Array) -> Array:
        """(n, 3) from `weights` (n, 4) in the tetrahedra that the other three name."""
        if not _within(face, len(self.owner)):
            raise ValueError("its particles lie on faces that the mesh does not have")
        beyond = np.append(self.neighbour, -1)[np.minimum(face, len(self.neighbour))]
        owned = self.owner[face] == cell
        fits = (triangle >= 1) & (triangle <= np.diff(self.offsets)[face] - 2)
        if not (fits & (owned | ((beyond == cell) & (cell >= 0)))).all():
            raise ValueError("the cells and faces of its particles are not those of the mesh")
        with np.errstate(all="ignore"):
            used, index = np.unique(face, return_inverse=True)
            first, a, b = self._triangle(face, self._fan_starts(used)[index], triangle)
            a, b = np.where(owned[:, None], a, b), np.where(owned[:, None], b, a)
            return np.einsum("nk,knd->nd", weights, [self.centres[cell], first, a, b])

    def _triangle(self, face: Array, start: Array, triangle: Array) -> list[Array]:
        first = self.offsets[face]
        size = self.offsets[face + 1] - first
        steps = (start, start + triangle, start + triangle + 1)
        return [self.points[self.corners[first + step % size]] for step in steps]

    def _fan_starts(self, faces: Array) -> Array:
        """For each face, the first corner whose fan turns no tetrahedron inside out; else 0."""
        starts, sizes = np.zeros(len(faces), int), np.diff(self.offsets)[faces]
        open_ = np.arange(len(faces))
        for start in range(min(int(sizes.max(initial=0)), 100)):
            fans = sizes[open_] - 2
            which = np.repeat(np.arange(len(open_)), fans)
            face = faces[open_][which]
            triangle = np.arange(len(face)) - (np.cumsum(fans) - fans)[which] + 1
            first, a, b = self._triangle(face, np.full(len(face), start), triangle)
            normal = np.cross(a - first, b - first)
            # Three corners in a line, as beside a refined cell, leave only rounding for a volume.
            least = (
                1e-10
                * (np.linalg.norm(a - first, axis=1) * np.linalg.norm(b - first, axis=1)) ** 1.5
            )
            good = (normal * (first - self.centres[self.owner[face]])).sum(1) > least
            inner = face < len(self.neighbour)
            across = self.centres[self.neighbour[face[inner]]] - first[inner]
            good[inner] &= (normal[inner] * across).sum(1) > least[inner]
            done = np.bincount(which, ~good, len(open_)) == 0
            starts[open_[done]] = start
            open_ = open_[~done]
        return starts


def _within(index: Array, stop: int) -> bool:
    return bool(((index >= 0) & (index < stop)).all())
