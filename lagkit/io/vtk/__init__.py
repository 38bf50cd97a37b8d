"""Decoding VTK's files, XML and legacy, without the VTK library. Nothing here knows of tracks."""

# ruff: noqa: F401  (what __all__ does not list is for lagkit's other packages)
import re
from pathlib import Path

from .._files.encodings import read_bytes
from .._reading.find import reading
from .._reading.probe import Probe
from ._contents import content_of
from ._dataset import GRIDS, Cells, Dataset, Parts, merged
from ._index import Entry, beside, read_index
from ._legacy import read_legacy
from ._solver_files import Block, read_blocks, read_grids, solver_format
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


_GATHERS = re.compile(rb"""<VTKFile[^>]*type\s*=\s*["'](P(?!olyData)|vtkMultiBlock)""")


def read_dataset(path: Path, parts: Parts = "all") -> Dataset:
    """The data set in a .vtp, .vtu, .vti, .vtr, .vts or .vtk file, or in a parallel one's pieces.

    `parts` is "all"; "points", to leave out cells and their data; or "fields", for only the kind
    and the field data. Arrays of text are left out. The blocks of a .vtm are joined if they are
    meshes of one kind; otherwise the result is an empty "MultiBlock", and `sources_of` lists them.
    """
    with reading(path, "VTK"):
        data = read_bytes(path)
        if not _GATHERS.search(data[:4096]):
            return _single(data, parts)
        document = Document.parse(data)
        pieces = []
        for source in _sources(document, path)[: 1 if parts == "fields" else None]:
            with reading(source, "VTK"):
                pieces.append(_single(read_bytes(source), parts))
        kinds = {piece.kind for piece in pieces}
        joins = document.kind.startswith("P") or (len(kinds) == 1 and not kinds & set(GRIDS))
        whole = merged(pieces) if joins else Dataset("MultiBlock")
        for parent in (document.root, document.body):
            whole.field_data.update(document.arrays(parent.find("FieldData")))
        return whole


def sources_of(path: Path) -> list[Path]:
    """The files that a .vtm or a parallel file, such as a .pvtp, lists. Empty for any other."""
    with reading(path, "VTK"):
        gathers = _GATHERS.search(Probe(path).head[:4096])
        return _sources(Document.parse(read_bytes(path)), path) if gathers else []


def leaves_of(path: Path, depth: int = 0) -> list[Path]:
    """The files that hold the data of a .vtm or a parallel file; of any other, itself."""
    pieces = sources_of(path) if depth < 4 else []  # a file might list itself
    return [leaf for piece in pieces for leaf in leaves_of(piece, depth + 1)] or [path]


def _sources(document: Document, path: Path) -> list[Path]:
    names = dict.fromkeys(part.get("Source") or part.get("file") for part in document.body.iter())
    return [beside(path, name) for name in names if name]


def _single(data: bytes, parts: Parts) -> Dataset:
    if b"<" in data[:100].split(b"#")[0]:
        return merged(Document.parse(data).pieces(parts))
    return read_legacy(data, parts)
