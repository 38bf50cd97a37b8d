"""Decoding VTK's files, XML and legacy, without the VTK library. Nothing here knows of tracks."""

from pathlib import Path

from .._find import reading
from .._probe import Probe
from .._text import read_bytes
from ._dataset import GRIDS, Cells, Dataset, Parts, merged
from ._index import Entry, beside, read_index
from ._legacy import read_legacy
from ._xml import Document

__all__ = [
    "GRIDS",
    "Cells",
    "Dataset",
    "Entry",
    "beside",
    "read_dataset",
    "read_index",
    "sources_of",
]


def read_dataset(path: Path, parts: Parts = "all") -> Dataset:
    """The data set in a .vtp, .vtu, .vti, .vtr, .vts or .vtk file, or in a parallel one's pieces.

    `parts` is "all"; "points", to leave out cells and their data; or "fields", for only the kind
    and the field data. Arrays of text are left out.
    """
    return _read(path, parts, piece=False)


def sources_of(path: Path) -> list[Path]:
    """The files of the pieces that a parallel file, such as a .pvtp, lists. None for any other."""
    with reading(path, "VTK"):
        if b'type="P' not in (head := _head(path)) or b'type="PolyData' in head:
            return []
        return _sources(Document.parse(read_bytes(path)), path)


def _head(path: Path) -> bytes:
    return Probe(path).head[:1000].replace(b"'", b'"')


def _sources(document: Document, path: Path) -> list[Path]:
    names = dict.fromkeys(piece.get("Source", "") for piece in document.body.findall("Piece"))
    return [beside(path, name) for name in names if name]


def _read(path: Path, parts: Parts, *, piece: bool) -> Dataset:
    with reading(path, "VTK"):
        data = read_bytes(path)
        if b"<" not in data[:100].split(b"#")[0]:
            return read_legacy(data, parts)
        document = Document.parse(data)
        if piece or document.kind == "PolyData" or not document.kind.startswith("P"):
            return merged(document.pieces(parts))
        sources = _sources(document, path)[: 1 if parts == "fields" else None]
        whole = merged([_read(source, parts, piece=True) for source in sources])
        whole.field_data.update(document.arrays(document.body.find("FieldData")))
        return whole
