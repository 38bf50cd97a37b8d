"""From an export's cells to a mesh of faces. Its surfaces become the patches."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from .._core.frozen import Array
from .._numerics.polyhedra import Polygons
from ..io.vtk import Block
from ._mesh import UNNAMED, Mesh, components

_OPEN = re.compile("AMI|(?i:interior|internal|interface|cyclic)")  # in the name of a surface
_WALL = re.compile("(?i)wall|baffle|blade|shadow")
_SAME = 1e-6  # of the mesh's size: points this near are one, whatever the file's precision


class Assembled(NamedTuple):
    """A mesh, and how it follows from the cells of the blocks, laid end to end.

    Attributes
    ----------
    covering : for each face, the cell of the surfaces that lies on it, or -1.
    kept : for each of the mesh's cells, that of the solids; `numbers` is the reverse.
    thin : the faces that are the sides of walls without thickness.
    passed : the names of the surfaces within the liquid that are no walls.
    """

    mesh: Mesh
    covering: Array
    kept: Array
    numbers: Array
    thin: Array
    passed: list[str]


def extruded(solids: list[Block], lines: list[Block]) -> tuple[list[Block], list[Block]]:
    """A flat mesh and its boundary lines, given a depth of 1 as 2-D solvers take it."""
    depth = np.eye(3)[np.ptp(np.vstack([block.points for block in solids]), axis=0).argmin()]

    def doubled(block: Block) -> Array:
        return np.vstack([block.points, block.points + depth])

    prisms, walls = [], []
    for block in solids:
        cell, count = np.repeat(np.arange(len(block.sizes)), block.sizes), len(block.points)
        flat = block.points[block.corners][:, depth == 0].astype(float) @ [1, 1j]
        starts = np.cumsum(block.sizes) - block.sizes
        flat -= (np.add.reduceat(flat, starts) / block.sizes)[cell]
        here = block.corners[np.lexsort((np.angle(flat), cell))]
        after = np.roll(here, -1)
        after[starts + block.sizes - 1] = here[starts]
        sides = np.column_stack([here, after, after + count, here + count]).ravel()
        cells = np.arange(len(starts))
        faces: dict[str, Any] = {
            "face_corners": np.concatenate([sides, here, here + count]),
            "face_sizes": np.concatenate([np.full(len(here), 4), block.sizes, block.sizes]),
            "face_cells": np.concatenate([cell, cells, cells]),
        }
        prisms.append(replace(block, points=doubled(block), **faces))
    for block in lines:
        sides = np.column_stack([block.corners, block.corners + len(block.points)])
        sides[1::2] = sides[1::2, ::-1].copy()  # so that a line's four corners go round
        corners = sides.ravel()
        walls.append(replace(block, points=doubled(block), corners=corners, sizes=2 * block.sizes))
    return prisms, walls


def assemble(solids: list[Block], surfaces: list[Block], crossed: list[bool | None]) -> Assembled:
    """Join the cells of `solids` at their common faces, but for those that a wall lies on.

    `crossed` says for each surface whether liquid flows through it, or None if it does not tell.
    """
    points, raw, cell = _all_faces(solids)
    tolerance = _SAME * np.abs(points).max()
    tree = KDTree(points, balanced_tree=False)
    twice = tree.query_pairs(tolerance / 2, output_type="ndarray")
    same = components(twice[:, 0], twice[:, 1], len(points))
    key = _keys(raw, same)
    # Zones may overlap, and each is written whole. A cell counts where it stands first.
    whole = np.zeros(cell.max() + 1, np.uint64)
    np.add.at(whole, cell, key * key)
    kept, numbers = np.unique(whole, return_index=True, return_inverse=True)[1:]
    kept, numbers = np.sort(kept), np.argsort(np.argsort(kept))[numbers]
    if len(kept) < len(whole):
        once = np.flatnonzero(kept[numbers[cell]] == cell)
        raw, key, cell = raw.take(once), key[once], numbers[cell[once]]
    order = np.argsort(key, kind="stable")
    paired = np.flatnonzero(key[order[1:]] == key[order[:-1]])
    if (np.diff(paired) == 1).any():
        raise ValueError("more than two cells share a face, so its blocks overlap")
    first, second = order[paired], order[paired + 1]
    lone = np.delete(order, np.append(paired, paired + 1))
    shown = np.append(first, lone)  # each face once
    front, back = _covering(raw, shown, same, tree, surfaces, 2 * tolerance)
    block = np.append(np.repeat(np.arange(len(surfaces)), [len(s.sizes) for s in surfaces]), -1)
    block_of = np.repeat(np.arange(len(solids)), [len(solid.sizes) for solid in solids])[kept]
    on_pairs = slice(len(first))
    within = block_of[cell[first]] == block_of[cell[second]]
    sides = block[front[on_pairs]], block[back[on_pairs]]
    # A sheet has half as many faces as cells beside it. A list of all the faces has more.
    crossed = list(crossed)
    for k in np.flatnonzero(np.bincount(sides[0] + 1)[1:]):
        own = sides[0] == k
        if own.sum() > len(np.union1d(cell[first[own]], cell[second[own]])):
            crossed[k] = True
    wall = _walls(surfaces, crossed, sides, within, front[on_pairs] != back[on_pairs])
    # Two sides with points of their own are a wall, unless they are where two blocks meet.
    own = _keys(raw, np.arange(len(points)))
    split = own[first] != own[second]
    part = components(cell[first[~split]], cell[second[~split]], cell.max() + 1)
    wall |= split & within & (part[cell[first]] == part[cell[second]]) & (sides[0] < 0)
    first, inner = np.append(first[~wall], first[wall]), int((~wall).sum())
    faces = np.concatenate([first, second[wall], lone])
    paired, behind = front[on_pairs], back[on_pairs]
    covering = np.concatenate([paired[~wall], paired[wall], behind[wall], front[len(wall) :]])
    polygons = raw.take(faces)
    polygons = polygons._replace(corners=same[polygons.corners].astype(np.int32))
    welded = np.empty((same.max() + 1, 3))
    welded[same] = points
    owner, neighbour = cell[faces], cell[second[~wall]]
    inward = _inward(polygons, welded, owner, neighbour)
    names, patch = np.unique(np.array([*(s.name for s in surfaces), UNNAMED]), return_inverse=True)
    used, patch = np.unique(patch[block[covering[inner:]]], return_inverse=True)
    polygons = polygons.take(np.arange(len(faces)), inward)
    mesh = Mesh(welded, *polygons, owner, neighbour, patch, tuple(names[used].tolist()))
    passed = [surfaces[k].name for k in np.unique(sides[0][~wall]) if k >= 0]
    return Assembled(mesh, covering, kept, numbers, inner + np.arange(2 * wall.sum()), passed)


def _walls(
    surfaces: list[Block],
    crossed: list[bool | None],
    sides: tuple[Array, Array],
    within: Array,
    twice: Array,
) -> Array:
    """Which of the faces between two cells are walls, from the surfaces on their `sides` (or -1).

    `within` marks the faces inside one block, and `twice` those that two surface cells lie on.
    """
    rules = []
    for surface, flow in zip(surfaces, crossed, strict=True):
        solid = bool(_WALL.search(surface.name))
        named = bool(_OPEN.search(surface.name) and (flow or not solid))
        rules.append((named, bool(flow), flow is None and not solid))
    named_open, flows, silent = np.array([*rules, (True, False, False)]).T
    wall = np.zeros(len(within), bool)
    for k in sides:
        # A wall's velocity may be taken from the liquid around it, but only a wall has two sides.
        # A surface without a velocity is open only where it is the outline of a zone.
        wall |= ~(named_open[k] | (flows[k] & ~(twice & within)) | (silent[k] & ~within))
    return wall


def _all_faces(solids: list[Block]) -> tuple[Array, Polygons, Array]:
    """The points, every cell's faces, and their cells. A collapsed edge or face is left out."""
    parts, cells, points, count = [], [], 0, 0
    for block in solids:
        assert block.face_corners is not None and block.face_sizes is not None
        parts.append(Polygons.sized(block.face_corners + points, block.face_sizes))
        cells.append(np.asarray(block.face_cells) + count)
        points, count = points + len(block.points), count + len(block.sizes)
    faces, cell = Polygons.joined(parts), np.concatenate(cells)
    after = np.roll(faces.corners, -1)
    after[faces.offsets[1:] - 1] = faces.corners[faces.offsets[:-1]]
    if not (distinct := faces.corners != after).all():
        sizes = np.add.reduceat(distinct.astype(np.int32), faces.offsets[:-1])
        faces = Polygons.sized(
            faces.corners[distinct & np.repeat(sizes > 2, faces.sizes)], sizes[sizes > 2]
        )
        cell = cell[sizes > 2]
    return np.vstack([block.points for block in solids]).astype(float), faces, cell


def _keys(faces: Polygons, numbers: Array) -> Array:
    """A number for each face that depends only on the set of its corners' `numbers`."""
    marks = np.random.default_rng(0).integers(2**64, size=len(numbers), dtype=np.uint64)
    return np.add.reduceat(marks[numbers][faces.corners], faces.offsets[:-1])


def _covering(
    faces: Polygons,
    shown: Array,
    same: Array,
    tree: KDTree,
    surfaces: list[Block],
    tolerance: float,
) -> tuple[Array, Array]:
    """The first and the last of the surfaces' cells that hold all corners of each face, or -1."""
    front, back = np.full((2, len(shown)), -1)
    if not surfaces:
        return front, back
    beyond = len(same)  # for a point that the mesh does not have
    nearest = [tree.query(s.points, distance_upper_bound=tolerance)[1][s.corners] for s in surfaces]
    numbers = np.append(same, beyond)[np.concatenate(nearest)]
    offsets = np.append(0, np.cumsum(np.concatenate([s.sizes for s in surfaces])))
    holds = sp.csr_array(
        (np.ones(len(numbers), bool), numbers, offsets), (len(offsets) - 1, beyond + 1)
    )
    holds.sum_duplicates()
    on_surface = np.zeros(beyond + 1, bool)
    on_surface[numbers] = True
    near = np.logical_and.reduceat(on_surface[same][faces.corners], faces.offsets[:-1])[shown]
    rows = np.flatnonzero(near)
    some = faces.take(shown[rows])
    ones = np.ones(len(some.corners), np.int32)
    shared = (
        sp.csr_array((ones, same[some.corners], some.offsets), (len(rows), beyond + 1)) @ holds.T
    ).tocoo()
    whole = shared.data == some.sizes[shared.row]
    order = np.argsort(shared.col[whole], kind="stable")
    face, cell = rows[shared.row[whole]][order], shared.col[whole][order]
    back[face], front[face[::-1]] = cell, cell[::-1]
    return front, back


def _inward(faces: Polygons, points: Array, owner: Array, neighbour: Array) -> Array:
    """Which faces point into their owner. Writers differ in the order of a cell's corners."""
    centres, areas = faces.measured(points)
    inner, cell = len(neighbour), np.append(owner, neighbour)
    sizes = np.linalg.norm(areas, axis=1)
    weight = np.append(sizes, sizes[:inner])
    sums = [np.bincount(cell, np.append(x, x[:inner]) * weight) for x in centres.T]
    middles = np.column_stack(sums) / np.bincount(cell, weight)[:, None]
    centres[:inner] = middles[neighbour]
    return np.asarray(np.einsum("ij,ij->i", centres - middles[owner], areas) < 0)
