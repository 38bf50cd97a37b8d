"""The blocks of a solver's export: multi-block VTK, VTKHDF, EnSight, CGNS, XDMF or Fluent's CFF."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._core.frozen import Array
from ...errors import LagkitError
from .._files.extras import extra

# By the end of a file's name: its reader in `_wheel.py`, and what people call the format.
SOLVER_FORMATS = {
    **dict.fromkeys((".vtm", ".vtu", ".pvtu", ".vts", ".pvts", ".vtp"), ("xml", "VTK")),
    ".vtpd": ("partitioned", "VTK"),
    ".vtpc": ("collection", "VTK"),
    ".vtk": ("legacy", "VTK"),
    **dict.fromkeys((".vtkhdf", ".hdf"), ("vtkhdf", "VTKHDF")),
    **dict.fromkeys((".case", ".encas"), ("ensight", "EnSight")),
    **dict.fromkeys((".xdmf", ".xmf"), ("xdmf", "XDMF")),
    ".cgns": ("cgns", "CGNS"),
    ".cas.h5": ("fluent", "Fluent"),
}


@dataclass
class Block:
    """One part of an export. Its cells are lists of `corners`, of the lengths `sizes`.

    Attributes
    ----------
    dimensions : for each cell, 3 if it is solid, 2 for a face and 1 for a line.
    fields : the values of the cells, by name.
    regular : whether it is a rectilinear grid.
    face_corners, face_sizes, face_cells : the faces of the solid cells, and whose they are.
    """

    name: str
    fields: dict[str, Array]
    regular: bool
    points: Array
    corners: Array
    sizes: Array
    dimensions: Array
    face_corners: Array | None = None
    face_sizes: Array | None = None
    face_cells: Array | None = None


def solver_format(path: Path) -> tuple[str, str] | None:
    """The entry of `SOLVER_FORMATS` for a file."""
    return next((it for end, it in SOLVER_FORMATS.items() if path.name.lower().endswith(end)), None)


def read_blocks(path: Path, until: float) -> tuple[list[Block], list[float]]:
    """The blocks at the last time up to `until`, and all the times that the file states."""
    reader, label = solver_format(path) or ("xml", "VTK")
    extra("vtkmodules", f"a solver's mesh in {path}", of="cfd")
    with tempfile.TemporaryDirectory(prefix="lagkit-") as folder:
        program = [sys.executable, "-P", str(Path(__file__).with_name("_wheel.py"))]
        done = subprocess.run(
            [*program, reader, str(path.absolute()), repr(until), folder],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["its reader stopped"])[-1][:300]
            raise LagkitError(
                f"Could not read {path} as {label} ({cause}). It, or a file that it lists, may be "
                "missing, cut short or damaged: copy or export all of them again."
            )
        index, blocks = json.loads(Path(folder, "index.json").read_text()), []
        for k, about in enumerate(index["blocks"]):
            with np.load(Path(folder, f"{k}.npz")) as stored:
                arrays = dict(stored)
            fields = {name: arrays.pop(f"arr_{i}") for i, name in enumerate(about["fields"])}
            blocks.append(Block(about["name"] or path.stem, fields, about["regular"], **arrays))
    return blocks, index["times"]
