"""A small duct with a thin plate in it, as an OpenFOAM case whose answers are known."""

import gzip
from itertools import product

import numpy as np

SHAPE, EDGE, NUT = (6, 4, 2), 0.1, 7e-4
VOLUME = np.prod(SHAPE) * EDGE**3
SPEED = 0.5  # in the lowest row of cells; each row above it is faster by as much
FLOW = SPEED * (1 + 2 + 3 + 4) * 2 * EDGE**2
POINTS = np.array(list(product(*(range(n + 1) for n in SHAPE))))
CELLS = list(product(*map(range, SHAPE)))


def velocity(cell):
    return [SPEED * (cell[1] + 1), 0.0, 0.0]


def listing(values, binary):
    values = np.asarray(values)
    if binary:
        body = values.astype("<i4" if values.dtype.kind == "i" else "<f8").tobytes()
    else:
        body = " ".join(map(str, values.tolist())).translate(str.maketrans("[],", "() ")).encode()
    return b"%d\n(%s)" % (len(values), body)


def put(path, kind, body, binary=False, packed=False):
    head = f"FoamFile {{ format {'binary' if binary else 'ascii'}; class {kind}; meta {{ a 1; }} }}"
    data = head.encode() + b"\n" + (body if isinstance(body, bytes) else body.encode()) + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name(path.name + ".gz" * packed).write_bytes(gzip.compress(data) if packed else data)


def faces_of(cells, rank, ranks, ends):
    """By patch, each face's corners, owner, neighbour and flux. The internal ones are under ""."""
    found = {name: [] for name in ("", *ends, "walls", "plate")}
    for cell, axis, side in product(cells, range(3), (1, -1)):
        unit = np.roll(np.eye(3, dtype=int), -axis, 0)
        other = tuple(cell + side * unit[0])
        ring = np.array([0 * unit[1], unit[1], unit[1] + unit[2], unit[2]])[[0, side, 2, -side]]
        corners = np.ravel_multi_index((cell + unit[0] * (side > 0) + ring).T, np.add(SHAPE, 1))
        image = (other[0] % SHAPE[0], *other[1:])
        if axis == 1 and {cell[1], other[1]} == {1, 2} and cell[0] in (1, 2):
            name = "plate"
        elif other in cells:
            name = "" if side > 0 else None
        elif other in CELLS:
            name = f"procBoundary{rank}to{ranks(other)}"
        elif axis:
            name = "walls"
        elif ends[0] == "left" and image not in cells:
            name = f"procBoundary{rank}to{ranks(image)}through{ends[side > 0]}"
        else:
            name = ends[side > 0]
        if name is not None:
            beyond = cells.index(other) if name == "" else -1
            flux = side * velocity(cell)[axis] * EDGE**2
            found.setdefault(name, []).append((corners, cells.index(cell), beyond, flux))
    return found


def write_case(case, *, processors=1, ends="patch", density=None, time="100", **style):
    """`ends` is the type of the patches at x = 0 and 0.6. `style` is `binary` and `packed`."""
    names = ("inlet", "outlet") if ends == "patch" else ("left", "right")

    def ranks(cell):  # in reverse, so that the processors' order is not that of the cells
        return processors - 1 - cell[0] * processors // SHAPE[0]

    put(case / "system/controlDict", "dictionary", "")
    put(case / "system/fvSchemes", "dictionary", "ddtSchemes { default steadyState; }")
    for rank in range(processors):
        cells = [cell for cell in CELLS if ranks(cell) == rank]
        patches = faces_of(cells, rank, ranks, names)
        root = case / f"processor{rank}" if processors > 1 else case
        _write_mesh(root / "constant/polyMesh", cells, patches, ends, style)
        _write_fields(root / time, cells, patches, density, style)
    return case


def _write_mesh(folder, cells, patches, ends, style):
    binary = style.get("binary")
    corners, owner, neighbour, _ = zip(*(f for own in patches.values() for f in own), strict=True)
    offsets = listing(4 * np.arange(len(owner) + 1), binary)
    faces = offsets + b"\n" + listing(np.ravel(corners), binary)
    put(folder / "faces", "faceCompactList", faces, **style)
    lists = {"points": POINTS * EDGE, "owner": owner, "neighbour": neighbour[: len(patches[""])]}
    if len(cells) < len(CELLS):
        lists["cellProcAddressing"] = [CELLS.index(cell) for cell in cells]
    for name, values in lists.items():
        put(folder / name, "list", listing(values, binary), **style)
    zone = listing([k for k, cell in enumerate(cells) if cell[2] == 0], binary)
    put(folder / "cellZones", "list", b"1 (low { cellLabels List<label> %s; })" % zone, **style)
    kinds = {"left": f"{ends}; neighbourPatch right", "right": f"{ends}; neighbourPatch left"}
    text, start = "", len(patches[""])
    for name, own in list(patches.items())[1:]:
        kind = kinds.get(name, "processor" if name.startswith("proc") else "patch")
        kind += f"Cyclic; referPatch {name.split('through')[-1]}" * ("through" in name)
        text += f"{name} {{ type {kind}; nFaces {len(own)}; startFace {start}; }}\n"
        start += len(own)
    put(folder / "boundary", "polyBoundaryMesh", f"{len(patches) - 1} ({text})")


def _write_fields(folder, cells, patches, density, style):
    def values(rows, kind):
        return b"nonuniform List<%s> %s;" % (kind, listing(rows, style.get("binary")))

    def field(name, kind, inside, outside=b"", dimensions=b"0 0 0"):
        text = b"dimensions [%s 0 0 0 0]; internalField %s boundaryField { %s }"
        put(folder / name, kind, text % (dimensions, inside, outside), **style)

    flows = {
        n: values([f[3] * (density or 1) for f in own], b"scalar") for n, own in patches.items()
    }
    outside = b" ".join(b"%s { value %s }" % (n.encode(), v) for n, v in flows.items() if n)
    field("phi", "surfaceScalarField", flows[""], outside, b"1 0 -1" if density else b"0 3 -1")
    outside = b"inlet { type zeroGradient; } outlet { type zeroGradient; }"
    field("U", "volVectorField", values([velocity(cell) for cell in cells], b"vector"), outside)
    scalars = {"nut": NUT, "k": 0.1, "epsilon": 0.09 * 0.1**2 / NUT, "rho": density}
    for name, value in scalars.items():
        if value:
            field(name, "volScalarField", values([value] * len(cells), b"scalar"))
