"""Box fields as VTK XML, for ParaView: as an image, as points, or on a solver's own mesh."""

import base64
import zlib
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import scipy.sparse as sp

from .._core.frozen import Array
from ..analysis import Analysis
from ..grid import BoxGrid, positions_in
from ..mesh import MergedCells, Mesh
from ._fields import Field, printable

_POLYHEDRON = 42
_BLOCK = 2**20  # bytes that are compressed together


def write_vtk(result: Analysis, fields: list[Field], path: Path) -> None:
    """Write `fields` as cell data of a .vti, or as point data of a .vtp."""
    operator, grid = result.operator, result.operator.grid
    flat = 3 - grid.dim
    kind = "ImageData" if isinstance(grid, BoxGrid) else "PolyData"
    root, piece = _document(result, kind)
    if isinstance(grid, BoxGrid):
        body = root[0]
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
        _field(data, field, values)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def write_mesh(result: Analysis, fields: list[Field], path: Path) -> None:
    """Write `fields` on a CFD case's own cells, as the polyhedra of a .vtu, with its flow."""
    case, operator = result.case, result.operator
    assert case is not None and isinstance(operator.grid, MergedCells)
    mesh, units = case.mesh, result.units
    root, piece = _document(result, "UnstructuredGrid")
    piece.attrib |= {"NumberOfPoints": str(len(mesh.points)), "NumberOfCells": str(len(mesh))}
    _array(SubElement(piece, "Points"), "points", mesh.points).set("NumberOfComponents", "3")
    cells = SubElement(piece, "Cells")
    for name, values in _polyhedra(mesh).items():
        _array(cells, name, values if name == "types" else values.astype(np.int64))  # as VTK needs
    rows = positions_in(operator.cells, operator.grid.labels)
    own = [
        Field("box", "row of the matrix", rows.astype("i4")),
        Field("velocity", "", case.velocity, f"{units.length}/{units.time}"),
        Field("diffusivity", "", case.diffusivity, f"{units.length}²/{units.time}"),
    ]
    if result.open_system and result.open_system.mesh_age is not None:
        factor, unit = units.time_scale()
        own.append(Field("mean_age", "", result.open_system.mesh_age * factor, unit))
    names = {field.name for field in own}
    spread = (
        field._replace(
            values=np.append(field.values, np.array(field.missing, field.values.dtype))[rows]
        )
        for field in fields
        if field.name not in names
    )
    data = SubElement(piece, "CellData", Scalars=fields[0].name)
    for field in chain(spread, own):
        _field(
            data,
            field,
            field.values.astype("f4") if field.values.dtype.kind == "f" else field.values,
        )
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _polyhedra(mesh: Mesh) -> dict[str, Array]:
    """Each cell's points; and its number of faces, followed by each face's size and corners."""
    indptr, numbers, _, signs = mesh.cell_faces
    faces = mesh.faces.take(numbers, signs < 0)
    starts = faces.offsets[indptr]
    points = sp.csr_array((np.ones(len(faces.corners), bool), faces.corners, starts), copy=True)
    points.sum_duplicates()
    stream = np.insert(faces.corners, faces.offsets[:-1], faces.sizes)
    return {
        "connectivity": points.indices,
        "offsets": points.indptr[1:],
        "types": np.full(len(mesh), _POLYHEDRON, np.uint8),
        "faces": np.insert(stream, (starts + indptr)[:-1], np.diff(indptr)),
        "faceoffsets": (starts + indptr + np.arange(len(indptr)))[1:],
    }


def _document(result: Analysis, kind: str) -> tuple[Element, Element]:
    """The root of a file, and its one piece."""
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    about = SubElement(body := SubElement(root, kind), "FieldData")
    _texts(about, "length_unit", [result.units.length_label])
    _texts(about, "compartment_names", [result.model.names[-1], *result.sets.names])
    return root, SubElement(body, "Piece")


def _field(data: Element, field: Field, values: Array) -> None:
    array = _array(data, field.name, values)
    if field.values.ndim > 1:
        array.set("NumberOfComponents", str(field.values.shape[1]))
    if field.unit:
        key = SubElement(array, "InformationKey", name="UNITS_LABEL", location="vtkDataArray")
        key.text = printable(field.unit)


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _array(parent: Element, name: str, values: Array) -> Element:
    kind = {"i": "Int", "u": "UInt", "f": "Float"}[values.dtype.kind] + str(8 * values.itemsize)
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
