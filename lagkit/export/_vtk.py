"""Box fields as VTK XML, for ParaView: an image for a grid of boxes, else points at the centres."""

import base64
import zlib
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from .._core.frozen import Array
from ..analysis import Analysis
from ..grid import BoxGrid
from ._fields import Field, printable

_BLOCK = 2**20  # bytes that are compressed together


def write_vtk(result: Analysis, fields: list[Field], path: Path) -> None:
    """Write `fields` as cell data of a .vti, or as point data of a .vtp."""
    operator, grid = result.operator, result.operator.grid
    flat = 3 - grid.dim
    kind = "ImageData" if isinstance(grid, BoxGrid) else "PolyData"
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    body = SubElement(root, kind)
    about = SubElement(body, "FieldData")
    _texts(about, "length_unit", [result.units.length_label])
    _texts(about, "compartment_names", [result.model.names[-1], *result.sets.names])
    piece = SubElement(body, "Piece")
    if isinstance(grid, BoxGrid):
        extent = _spaced(end for n in (*grid.shape, *[0] * flat) for end in (0, n))
        body.set("WholeExtent", extent)
        body.set("Origin", _spaced(grid.lower.tolist() + [0.0] * flat))
        body.set("Spacing", _spaced([*grid.size, *[1.0] * flat]))
        piece.set("Extent", extent)
    else:
        n = len(operator)
        piece.attrib |= {"NumberOfPoints": str(n), "NumberOfVerts": str(n)}
        centres = np.pad(operator.centres.astype(float), ((0, 0), (0, flat)))
        _array(SubElement(piece, "Points"), "centres", centres).set("NumberOfComponents", "3")
        vertices = SubElement(piece, "Verts")
        _array(vertices, "connectivity", np.arange(n))
        _array(vertices, "offsets", np.arange(1, n + 1))
    data = SubElement(piece, "CellData" if kind == "ImageData" else "PointData")
    data.set("Scalars", fields[0].name)
    for field in fields:
        values = field.on(grid, operator.cells) if isinstance(grid, BoxGrid) else field.values
        array = _array(data, field.name, values)
        if field.unit:
            key = SubElement(array, "InformationKey", name="UNITS_LABEL", location="vtkDataArray")
            key.text = printable(field.unit)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _array(parent: Element, name: str, values: Array) -> Element:
    kind = f"{'Int' if values.dtype.kind == 'i' else 'Float'}{8 * values.itemsize}"
    array = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
    array.text = _packed(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes())
    return array


def _texts(parent: Element, name: str, texts: list[str]) -> None:
    array = SubElement(parent, "Array", type="String", Name=name, format="binary")
    array.set("NumberOfTuples", str(len(texts)))
    array.text = _packed(b"".join(printable(text).encode() + b"\0" for text in texts))


def _packed(raw: bytes) -> str:
    """The blocks' number and sizes, then the blocks, each part in base64 by itself."""
    blocks = [zlib.compress(raw[at : at + _BLOCK], 1) for at in range(0, len(raw), _BLOCK)]
    sizes = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], "<u8")
    return (base64.b64encode(sizes.tobytes()) + base64.b64encode(b"".join(blocks))).decode()
