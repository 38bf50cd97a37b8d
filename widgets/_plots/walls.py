"""The walls of a solver's mesh: the vessel seen from within, and what stands in the liquid."""

from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ..._core.frozen import Array
from ...mesh import Mesh
from ...vessel import Vessel
from .. import _stage
from .._colours import INK, RULE, to_rgb
from .._geometry import STEEL, thinned
from ..layers import Layer, Lines, Surface

_SHARP = 0.7  # the cosine of the angle from which an edge of the vessel is drawn
_MOST_TRIANGLES = 8000  # in each of the two surfaces, since every view of a report holds them


@lru_cache(maxsize=1)
def surfaces(mesh: Mesh, vessel: Vessel) -> tuple[Layer, ...]:
    """The far wall, its rims, and the baffles, shaft and blades."""
    faces = np.setdiff1d(np.arange(mesh.inner, len(mesh.owner)), mesh.twins)
    normals = mesh.areas[faces] / np.linalg.norm(mesh.areas[faces], axis=1)[:, None].clip(1e-300)
    centres = mesh.face_centres[faces]
    # A face is of the outer wall if hardly any of the vessel lies beyond its plane.
    corners = centres[ConvexHull(centres, qhull_options="QJ").vertices]
    corners = corners[:: len(corners) // 1000 + 1]
    beyond = np.concatenate(
        [(n @ corners.T).max(1) for n in np.array_split(normals, len(faces) // 5000 + 1)]
    )
    outer = beyond - (normals * centres).sum(1) < 0.05 * vessel.extent.max()
    twice = KDTree(centres).query_pairs(1e-6 * vessel.extent.max(), output_type="ndarray")
    inner = ~outer
    inner[twice[:, 1]] = False  # the other side of a wall without thickness
    wall, fittings = (
        thinned(_triangles(mesh, faces[part]), _MOST_TRIANGLES) for part in (outer, inner)
    )
    # Baffles often lie in the very plane where a view is cut open, and would flicker there.
    fittings = fittings - 2e-3 * vessel.extent.max() * np.isin(range(3), vessel.across)
    pale = _stage.WALL * (0.68 + 0.32 * _stage.brightness(_stage.normals(wall), vessel))
    steel = to_rgb(STEEL) * _stage.brightness(_stage.normals(fittings), vessel) ** 2
    layers = [
        Surface(wall, pale, side="inside"),
        Lines(_rims(mesh, faces[outer], normals[outer]), colour=RULE),
    ]
    return (*layers, *[Surface(fittings, steel, side="both", opacity=0.55)] * bool(len(fittings)))


@lru_cache(maxsize=1)
def outline(mesh: Mesh, axes: tuple[int, ...]) -> Lines:
    """The walls of a mesh that is one cell thick, as lines along the page's `axes`."""
    (flat,) = {0, 1, 2}.difference(mesh.axes)
    faces = np.arange(mesh.inner, len(mesh.owner))
    areas = mesh.areas[faces]
    faces = faces[np.abs(areas[:, flat]) < 0.5 * np.linalg.norm(areas, axis=1)]
    centres, along = mesh.face_centres[faces][:, mesh.axes], mesh.areas[faces][:, mesh.axes]
    along = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1)[:, None].clip(1e-300)
    polygons = mesh.faces.take(faces)
    reach = mesh.points[polygons.corners][:, mesh.axes] - np.repeat(centres, polygons.sizes, 0)
    half = np.maximum.reduceat(
        (reach * np.repeat(along, polygons.sizes, 0)).sum(1), polygons.offsets[:-1]
    )
    ends = np.stack([centres - along * half[:, None], centres + along * half[:, None]], 1)
    return Lines(ends[..., axes], colour=INK, width=1.0)


def _edges(mesh: Mesh, faces: Array) -> tuple[Array, Array, Array]:
    """Each corner of `faces`, the next one, and the face's position."""
    polygons = mesh.faces.take(faces)
    after = np.roll(polygons.corners, -1)
    after[polygons.offsets[1:] - 1] = polygons.corners[polygons.offsets[:-1]]
    return polygons.corners, after, np.repeat(np.arange(len(faces)), polygons.sizes)


def _triangles(mesh: Mesh, faces: Array) -> Array:
    """(m, 3, 3) a fan from each face's first corner."""
    if not len(faces):
        return np.zeros((0, 3, 3))
    here, after, face = _edges(mesh, faces)
    first = mesh.corners[mesh.offsets[faces]][face]
    return np.asarray(
        mesh.points[np.column_stack([first, here, after])[(here != first) & (after != first)]]
    )


def _rims(mesh: Mesh, faces: Array, normals: Array) -> Array:
    """(m, 2, 3) the edges at which the wall bends sharply."""
    here, after, face = _edges(mesh, faces)
    key = np.minimum(here, after).astype(np.int64) * len(mesh.points) + np.maximum(here, after)
    order = np.argsort(key)
    a, b = order[:-1], order[1:]
    sharp = a[(key[a] == key[b]) & ((normals[face[a]] * normals[face[b]]).sum(1) < _SHARP)]
    return np.asarray(mesh.points[np.column_stack([here, after])[sharp]])
