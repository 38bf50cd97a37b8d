"""Whether a path holds a CFD case, and which of its files stands for it."""

import math
import os
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import LagkitError
from ..fields import Choices, holds_field
from ..io import Probe, reading
from ..io.openfoam import has_clouds
from ..io.vtk import read_blocks, solver_format, sources_of
from ._exports import INDEXES, latest_files, patches_beside
from ._openfoam import case_folder

_IN_FOLDER = (
    "*.vtm.series",
    "*.vtk.series",
    "*.case",
    "*.encas",
    "*.cgns",
    "*.cas.h5",
    "internal.vtu",
)
_MESH = re.compile(
    rb"""type\s*=\s*["']P?(Unstructured|Structured)Grid|DATASET\s+(UN)?STRUCTURED_GRID"""
)


def case_path(source: Any) -> Path | None:
    """The one existing file or folder that `source` names; of a folder of exports, its index."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))  # noqa: PTH111  (never raises)
    if not os.path.exists(path):  # noqa: PTH110  (likewise)
        return None
    if path.name.lower().endswith(".dat.h5"):
        return path.with_name(f"{path.name[:-7]}.cas.h5")
    if path.is_dir() and not case_folder(path):
        found = next(filter(None, (list(path.glob(pattern)) for pattern in _IN_FOLDER)), [])
        return found[0] if len(found) == 1 else path
    return path


def holds_case(source: Any, *, or_grid: bool = False) -> bool:
    """Whether `source` is one steady flow on a mesh. Particles, grids and snapshots are not.

    With `or_grid`, neither is a mesh that `read_field` can resample. Faults in a file that can
    only be a case are left to the reader.
    """
    if (path := case_path(source)) is None:
        return False
    if folder := case_folder(path):
        return not has_clouds(folder)
    label = (solver_format(path) or ("", ""))[1]
    if label in ("EnSight", "CGNS", "Fluent"):
        return True
    if label in ("VTKHDF", "XDMF"):
        blocks = read_blocks(path, math.inf)[0]
        return any(block.dimensions.max() > 1 and not block.regular for block in blocks)
    if path.is_dir() or not (label or path.suffix.lower() in INDEXES):
        return False
    with suppress(LagkitError), reading(path):
        files, times = latest_files(path, math.inf)
        whole = all(file.suffix == ".vtm" or patches_beside(file) for file in files)
        if (or_grid or not find_spec("vtkmodules")) and holds_field(path, Choices()):
            return False
        return (whole or len(times) < 2) and any(map(_has_cells, files))
    return path.name.endswith((".vtm", ".vtm.series")) and b"internal" in Probe(path).head


def _has_cells(path: Path) -> bool:
    """Whether a VTK file is a mesh of the liquid, as far as its head shows."""
    if pieces := sources_of(path):
        return any(map(_has_cells, pieces))
    head = Probe(path).head
    counts = (
        re.search(rb"NumberOfPoints\s*=\s*.(\d+)", head),
        re.search(rb"NumberOfCells\s*=\s*.(\d+)", head),
    )
    if not _MESH.search(head[:4096]) or (
        counts[0] and counts[1] and counts[1][1] in (b"0", counts[0][1])
    ):
        return False
    return path.name == "internal.vtu" or holds_field(path, Choices())
