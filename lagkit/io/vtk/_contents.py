"""What kind of data a file holds, found without decoding its points or its fields."""

import re
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._files.encodings import read_bytes
from .._reading.find import reading
from .._reading.probe import Probe
from ._solver_files import solver_format
from ._xml import Document

Content = Literal["points", "lines", "surface", "grid", "mesh"]
_ORDER: tuple[Content, ...] = ("lines", "surface", "points", "grid", "mesh")  # a later one counts
_KIND = re.compile(rb"""<VTKFile[^>]*\stype\s*=\s*["'](\w+)|DATASET\s+(\w+)""")
_KINDS: dict[str, Content] = {
    **dict.fromkeys(("ImageData", "RectilinearGrid"), "grid"),
    **dict.fromkeys(("STRUCTURED_POINTS", "RECTILINEAR_GRID"), "grid"),
    **dict.fromkeys(("StructuredGrid", "STRUCTURED_GRID"), "mesh"),
}
_FIRST = 10_000  # the cells that are looked at


def content_of(path: Path) -> Content | None:
    """Of a VTKHDF or XDMF file, or of a VTK file that lists no others. None if it is neither.

    A "surface" is PolyData with polygons. A "mesh" may be flat.
    """
    label = (solver_format(path) or ("", ""))[1]
    with reading(path, label):
        if label == "VTKHDF":
            return _of_hdf(path)
        if label == "XDMF":
            kinds = re.findall(rb"<Topology[^>]*?Type\s*=\s*.(\w+)", read_bytes(path))
            return _largest([_of_topology(kind.lower()) for kind in kinds])
        return _of_vtk(path)


def _largest(found: list[Any]) -> Content | None:
    return max(filter(None, found), key=_ORDER.index, default=None)


def _of_types(types: Any) -> Content:
    highest = np.max(types, initial=0)
    return "mesh" if highest > 4 else "lines" if highest > 2 else "points"


def _of_topology(kind: bytes) -> Content:
    named: dict[bytes, Content] = {b"polyvertex": "points", b"polyline": "lines"}
    return "grid" if kind.endswith(b"rectmesh") else named.get(kind, "mesh")


def _of_vtk(path: Path) -> Content | None:
    head = Probe(path).head
    if not (found := _KIND.search(head[:4096])):
        return None
    kind = (found[1] or found[2]).decode()

    def count(name: str) -> int:
        stated = re.search(rf"NumberOf{name}\s*=\s*.(\d+)".encode(), head)
        return int(stated[1]) if stated else 0

    if kind == "PolyData":
        empty = count("Points") == 0
        return "surface" if count("Polys") or empty else "lines" if count("Lines") else "points"
    if kind == "POLYDATA":
        return "surface" if re.search(rb"POLYGONS +[1-9]", read_bytes(path)) else "points"
    if kind == "UnstructuredGrid":
        if count("Points") == 0:  # a part of the vessel that this piece does not reach
            return None
        if count("Cells") in (0, count("Points")) and not count("Points") < _FIRST:
            return "points"
        document = Document.parse(read_bytes(path))
        pieces = ((p, int(p.get("NumberOfCells", 0))) for p in document.body.findall("Piece"))
        types = [document.array(p.find("*/*[@Name='types']"), n) for p, n in pieces if n]
        return _of_types(np.concatenate([[0], *types]))
    if kind == "UNSTRUCTURED_GRID":
        data = read_bytes(path)
        if not (cells := re.search(rb"CELL_TYPES +(\d+) *\r?\n", data)):
            return "points"
        size, at = int(cells[1]), cells.end()
        if b"BINARY" in head[:1024].upper():
            return _of_types(np.frombuffer(data, ">i4", size, at))
        words = data[at : at + 4 * _FIRST].split()[: min(size, _FIRST)]
        return _of_types([int(word) for word in words])
    return _KINDS.get(kind)


def _of_hdf(path: Path) -> Content | None:
    import h5py

    def of(group: Any) -> Content | None:
        kind = group.attrs.get("Type", b"")
        if (kind.decode() if isinstance(kind, bytes) else kind) == "ImageData":
            return "grid"
        if "Types" in group:
            types = group["Types"]
            return _of_types(np.append(types[:_FIRST], types[-_FIRST:]))
        if "Polygons" in group:
            return "surface" if group["Polygons/NumberOfCells"][:].any() else "points"
        return None

    with h5py.File(path, "r") as file:
        if (root := file.get("VTKHDF")) is None:
            return None
        blocks = [root, *(item for item in root.values() if isinstance(item, h5py.Group))]
        return _largest([of(block) for block in blocks])
