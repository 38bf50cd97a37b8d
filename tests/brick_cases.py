"""OpenFOAM cases on a brick of hexahedra, with flows whose mixing is known in closed form."""

from itertools import chain

import numpy as np

SIDES = ("left", "right", "front", "back", "bottom", "top")


def _write(folder, name, kind, body):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"FoamFile {{ format ascii; class {kind}; }}\n{body}\n")


def _listed(values):
    rows = [f"({' '.join(map(repr, v))})" if np.ndim(v) else repr(v) for v in values.tolist()]
    return f"{len(rows)}\n(\n" + "\n".join(rows) + "\n)"


def write_brick(folder, edges, *, speed=0.0, stream=None, nut=7e-4, plate=None, periodic=False):
    """A case with its cells between `edges` (x, y, z). Its diffusivity is nut / 0.7.

    The flow is `speed` along x, plus that of the stream function `stream(x, y)`. `plate(centres)`
    says which faces across x are a wall without thickness. With `periodic`, x wraps around.
    """
    shape = tuple(len(line) - 1 for line in edges)
    points = np.stack(np.meshgrid(*edges, indexing="ij"), -1).reshape(-1, 3)
    number = np.arange(len(points)).reshape(np.add(shape, 1))
    cell = np.pad(np.arange(np.prod(shape)).reshape(shape), 1, constant_values=-1)
    groups = {name: [] for name in ("", *SIDES, "plate", "plateBack")}
    for axis in range(3):
        a, u, v = np.roll(np.eye(3, dtype=int), -axis, 0)
        for at in np.ndindex(*np.add(shape, a)):
            corners = [number[tuple(at + step)] for step in (0 * u, u, u + v, v)]
            low, high = cell[tuple(at - a + 1)], cell[tuple(np.add(at, 1))]
            ring = points[corners]
            flux = speed * np.cross(ring[1] - ring[0], ring[3] - ring[0])[0]
            if stream is not None:  # the circulation of (0, 0, ψ) around the face
                flux += stream(ring[:, 0], ring[:, 1]) @ (np.roll(ring[:, 2], -1) - ring[:, 2])
            ahead, behind = (corners, low, high, flux), (corners[::-1], high, low, -flux)
            if low < 0 or high < 0:
                groups[SIDES[2 * axis + (high < 0)]].append(ahead if high < 0 else behind)
            elif axis == 0 and plate is not None and plate(ring.mean(0)):
                groups["plate"].append(ahead)
                groups["plateBack"].append(behind)
            else:
                groups[""].append(ahead)
    corners, owner, neighbour, flux = map(np.array, zip(*chain(*groups.values()), strict=True))
    inner = start = len(groups.pop(""))
    patches, values = [], []
    for name, faces in groups.items():
        kind = "patch"
        if periodic and name in SIDES[:2]:
            kind = f"cyclic; neighbourPatch {SIDES[name == 'left']}"
        patches.append(f"{name} {{ type {kind}; nFaces {len(faces)}; startFace {start}; }}")
        own = _listed(flux[start : start + len(faces)])
        values.append(f"{name} {{ type calculated; value nonuniform List<scalar> {own}; }}")
        start += len(faces)
    faces = "\n".join(f"4({' '.join(map(str, face))})" for face in corners)
    for name, body in {
        "points": _listed(points),
        "faces": f"{len(corners)}\n(\n{faces}\n)",
        "owner": _listed(owner),
        "neighbour": _listed(neighbour[:inner]),
        "boundary": f"{len(patches)}\n(\n{' '.join(patches)}\n)",
    }.items():
        _write(folder, f"constant/polyMesh/{name}", "list", body)
    for name, kind, inside, outside in (
        ("U", "volVectorField", f"uniform ({speed} 0 0)", ""),
        ("nut", "volScalarField", f"uniform {nut}", ""),
        ("phi", "surfaceScalarField", f"nonuniform List<scalar> {_listed(flux[:inner])}", values),
    ):
        body = f"internalField {inside};\nboundaryField {{ {' '.join(outside)} }}"
        _write(folder, f"100/{name}", kind, body)
    _write(folder, "system/controlDict", "dictionary", "application simpleFoam;")
    return folder


def strip(length, cells, *, across=2, grading=1.0):
    """The edges of a strip along x that is 0.1 wide, 0.02 thick and one cell thick."""
    along = length * np.linspace(0, 1, cells + 1) ** grading
    return along, np.linspace(0, 0.1, across + 1), np.array([0, 0.02])
