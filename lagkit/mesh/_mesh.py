"""A solver's cells, faces and patches."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.frozen import Array
from .._core.machine import in_threads, spans
from .._numerics.kernels.mesh import walk_to_points
from .._numerics.polyhedra import Polygons, cells_of
from ..vessel import Vessel

UNNAMED = "boundary"  # the patch of the faces that the file gives no name


def components(a: Array, b: Array, size: int) -> Array:
    """(size,) a label from 0 for each group of items that the pairs (a, b) join."""
    graph = sp.coo_array((np.ones(len(a), bool), (a, b)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


class Links(NamedTuple):
    """The open faces, each from the cell `a` to the cell `b`, periodic pairs last.

    Attributes
    ----------
    faces : their numbers in the mesh.
    weight : that of a's value in the value on the face.
    reach : (n, 3) from a's centre to b's.
    conductance : area over distance, so that a diffusivity D exchanges the flow D · conductance.
    """

    faces: Array
    a: Array
    b: Array
    weight: Array
    reach: Array
    conductance: Array

    def between(self, values: Array) -> Array:
        """`values` of the cells, (n,) or (n, m), interpolated to the faces."""
        weight = self.weight.reshape(-1, *[1] * (values.ndim - 1))
        return np.asarray(weight * values[self.a] + (1 - weight) * values[self.b])


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Polyhedral cells, by their faces. A wall without thickness is two boundary faces.

    Attributes
    ----------
    points : (p, 3)
    corners, offsets : face i has the points corners[offsets[i]:offsets[i + 1]].
    owner : (faces,) the cell that a face's normal points out of.
    neighbour : the cell beyond each of the first faces, which are the internal ones.
    patch : for each of the other faces, its position in `patch_names`.
    twins : (n, 2) the boundary faces that are periodic images of each other.
    """

    points: Array
    corners: Array
    offsets: Array
    owner: Array
    neighbour: Array
    patch: Array
    patch_names: tuple[str, ...]
    twins: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    def __post_init__(self) -> None:
        faces, inner = len(self.owner), len(self.neighbour)
        ranges = (
            (self.corners, 0, len(self.points)),
            (self.owner, 0, faces),
            (self.neighbour, 0, faces),
            (self.patch, 0, len(self.patch_names)),
            (self.twins, inner, faces),
        )
        if not (
            0 < faces == len(self.offsets) - 1 == inner + len(self.patch)
            and (self.offsets[0], self.offsets[-1]) == (0, len(self.corners))
            and (np.diff(self.offsets) >= 3).all()
            and (self.points.shape[1:], self.twins.shape[1:]) == ((3,), (2,))
            and np.isfinite(self.points).all()
            and all(((low <= index) & (index < stop)).all() for index, low, stop in ranges)
        ):
            raise ValueError("the points, faces, owners and patches do not fit together")

    def __len__(self) -> int:
        return len(self.volumes)

    def __repr__(self) -> str:
        return f"Mesh({len(self):,} cells, patches: {', '.join(self.patch_names)})"

    @property
    def faces(self) -> Polygons:
        """All the faces."""
        return Polygons(self.corners, self.offsets)

    @property
    def inner(self) -> int:
        """The number of internal faces."""
        return len(self.neighbour)

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        return self.faces.measured(self.points)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        return cells_of(*self._faces, self.owner, self.neighbour)

    @property
    def face_centres(self) -> Array:
        """(faces, 3)"""
        return self._faces[0]

    @property
    def areas(self) -> Array:
        """(faces, 3) each face's area along its normal."""
        return self._faces[1]

    @property
    def centres(self) -> Array:
        """(cells, 3)"""
        return self._cells[0]

    @property
    def volumes(self) -> Array:
        """(cells,)"""
        return self._cells[1]

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The axes along which there are several cells: two, for a mesh that is one cell thick."""
        spread = np.ptp(self.centres, axis=0) / np.ptp(self.points, axis=0)
        flat = [axis for axis in range(3) if spread[axis] < 1e-3]
        return tuple(axis for axis in range(3) if [axis] != flat[-1:])

    @cached_property
    def links(self) -> Links:
        """The faces through which liquid passes from cell to cell."""
        faces = np.append(np.arange(self.inner), self.twins[:, 0])
        far = np.append(np.arange(self.inner), self.twins[:, 1])
        a, b = self.owner[faces], np.append(self.neighbour, self.owner[self.twins[:, 1]])
        size = np.linalg.norm(self.areas, axis=1).clip(1e-300)

        def depth(cell: Array, face: Array) -> Array:
            offset = self.face_centres[face] - self.centres[cell]
            return np.abs(np.einsum("ij,ij->i", offset, self.areas[face])) / size[face]

        near, beyond = depth(a, faces), depth(b, far)
        reach = self.centres[b] - self.centres[a]
        across = slice(self.inner, None)
        reach[across] = self.areas[faces[across]] * ((near + beyond) / size[faces])[across, None]
        # A face that lies nearly along the line of the centres must not join them without limit.
        distance = np.maximum(near + beyond, 0.05 * np.linalg.norm(reach, axis=1)).clip(1e-300)
        weight = beyond / (near + beyond).clip(1e-300)
        return Links(faces, a, b, weight, reach, size[faces] / distance)

    def vessel(self, up: str | None) -> Vessel:
        """The bounds and the shape. The vertical axis is guessed, unless `up` gives it."""
        points = self.points[:, self.axes]
        lower, upper = (tuple(corner.tolist()) for corner in (points.min(0), points.max(0)))
        return replace(Vessel.around(points, up=up), lower=lower, upper=upper)

    def faces_of(self, name: str) -> Array:
        """The numbers of a patch's faces."""
        return self.inner + np.flatnonzero(self.patch == self.patch_names.index(name))

    def parts(self, among: Array | None = None) -> Array:
        """(cells,) a number for each part that shares no open face with the other cells `among`."""
        a, b = self.links.a, self.links.b
        both = slice(None) if among is None else among[a] & among[b]
        return components(a[both], b[both], len(self))

    def outflow(self, flux: Array) -> Array:
        """(cells,) the sum of `flux` (faces,) out of each cell."""
        leaving = np.bincount(self.owner, flux, len(self))
        return leaving - np.bincount(self.neighbour, flux[: self.inner], len(self))

    def subset(self, keep: Array, name: str) -> tuple["Mesh", Array, Array]:
        """The cells `keep` (booleans), with the patch `name` where the others were.

        Also returns the old number of each face, and -1 or 1 for whether it was turned round.
        """
        own = keep[self.owner]
        other = np.append(keep[self.neighbour], np.zeros(len(self.patch), bool))
        faces = np.append(np.flatnonzero(own & other), np.flatnonzero(own ^ other))
        inner, turned = int((own & other).sum()), ~own[faces]
        owner = self.owner[faces]
        owner[turned] = self.neighbour[faces[turned]]
        patch = np.append(np.full(self.inner, len(self.patch_names)), self.patch)[faces[inner:]]
        used, patch = np.unique(patch, return_inverse=True)
        cell, renumbered = np.cumsum(keep) - 1, np.full(len(own), -1)
        renumbered[faces] = np.arange(len(faces))
        polygons = self.faces.take(faces, turned)
        points, corners = np.unique(polygons.corners, return_inverse=True)
        mesh = Mesh(
            self.points[points],
            corners.astype(np.int32),
            polygons.offsets,
            cell[owner],
            cell[self.neighbour[faces[:inner]]],
            patch,
            tuple((*self.patch_names, name)[k] for k in used),
            renumbered[self.twins[own[self.twins].all(1)]],
        )
        return mesh, faces, np.where(turned, -1, 1)

    @cached_property
    def cell_faces(self) -> tuple[Array, Array, Array, Array]:
        """Each cell's faces: indptr, the face, the cell beyond or -1, and 1 if it is the owner."""
        cell = np.append(self.owner, self.neighbour)
        beyond = np.concatenate([self.neighbour, np.full(len(self.patch), -1), self.owner])
        order = np.argsort(cell, kind="stable")
        return (
            np.append(0, np.cumsum(np.bincount(cell))),
            (order % len(self.owner)).astype(np.int32),
            beyond[order].astype(np.int32),
            np.where(order < len(self.owner), 1, -1).astype(np.int8),
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres, balanced_tree=False)

    def locate(self, points: Any) -> Array:
        """The cell of each of `points` (n, len(axes)), or -1 outside the liquid."""
        full = np.tile(self.centres[0], (len(points), 1))
        full[:, self.axes] = points
        found = np.full(len(full), -1)
        planes = (*self._faces, 0.02 * np.cbrt(self.volumes))
        tree, faces = self._tree, self.cell_faces
        near = ((self.points.min(0) <= full) & (full <= self.points.max(0))).all(1)

        def search(rows: Array) -> None:
            for tries in (1, min(8, len(self))):  # the nearest centre may lie behind a wall
                starts = tree.query(full[rows], list(range(1, tries + 1)), eps=0.5)[1]
                cells = np.empty(len(rows), np.int64)
                walk_to_points(full[rows], starts, faces, planes, cells)
                found[rows], rows = cells, rows[cells < 0]

        rows = np.flatnonzero(near)
        in_threads(search, [rows[low:high] for low, high in spans(len(rows), 50_000)])
        return found
