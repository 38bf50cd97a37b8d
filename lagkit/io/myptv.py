"""MyPTV's trajectories: no header; id, x, y and z first, and the frame last."""

from pathlib import Path

import numpy as np

from .._core.findings import Note
from ..errors import LagkitError
from ._parsing.spreadsheet_numbers import number
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.clouds import with_defaults
from ._tables.files import series, text_file


def recognise(file: Probe) -> bool:
    """By whole numbers in the first column and the last, the last written with decimals."""
    layout = file.layout
    if layout is None or layout.has_header or len(layout.names) < 7 or not layout.sample:
        return False
    ends = [number(cell, ".") for row in layout.sample for cell in (row[0], row[-1])]
    if not all(value is not None and value % 1 == 0 for value in ends):
        return False
    written_so = layout.separator == "\t" and layout.sample[0][-1].strip().endswith(".000")
    return "traj" in file.name or (written_so and "." not in layout.sample[0][0])


def read(files: list[Path], options: Options) -> Rows | Frames:
    """The particles that are linked. Those that are not have the id -1."""
    return series(files, options, _one)


def _one(path: Path, options: Options, need: str) -> Rows:
    if (layout := Probe(path).layout) is None or len(layout.names) < 5:
        raise LagkitError(f"{path} is no table of id, x, y, z, ..., frame. Check the format.")
    columns = {"id": 1, "x": 2, "y": 3, "z": 4, "frame": len(layout.names)}
    rows = text_file(path, with_defaults(options, **columns), need)
    text = "There is no header. As in MyPTV, the columns are id, x, y, z, ..., frame."
    rows.notes.append(Note("no_header", text))
    if not isinstance(rows.ids, tuple) and rows.ids is not None:
        ids = np.asarray(rows.ids, float)
        rows.ids = np.where(ids == -1, np.nan, ids)
    return rows
