"""Positron emission particle tracking: the places of one tracer, as "t x y z error"."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core.display import counted
from .._core.findings import Note
from ..errors import LagkitError
from ._parsing.column_names import split_unit, squeezed
from ._parsing.spreadsheet_numbers import number
from ._reading.identity import is_erratic
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.files import series, text_file

_BY_PLACE = {"time": 1, "x": 2, "y": 3, "z": 4}


def recognise(file: Probe) -> bool:
    """By its header."""
    if file.layout is None or "id" in file.layout.roles:
        return False
    names = [squeezed(split_unit(name)[0]) for name in file.layout.names]
    return names[1:4] == ["x", "y", "z"] and "time" in file.layout.roles and "error" in names[4:]


def read(files: list[Path], options: Options) -> Rows | Frames:
    """The tracer's places; or the tracers', if a column "label" tells them apart."""
    return series(files, options, _one)


def _one(path: Path, options: Options, need: str) -> Rows:
    file, columns = Probe(path), {}
    refuse_detector_lines(file)
    if file.layout and not file.layout.has_header:
        columns = dict(_BY_PLACE)
    elif file.layout and "label" in file.layout.names:
        columns = {"id": "label"}  # type: ignore[dict-item]
    rows = text_file(path, replace(options, columns={**columns, **options.columns}), need)
    rows.repeats = "mean"
    if rows.ids is None and len(rows) and (back := int((np.diff(rows.time) < 0).sum())):
        text = f"Time steps backwards {counted(back, 'time')}, so the rows are sorted."
        rows.notes.append(Note("time_sorted", text))
    return rows


def refuse_detector_lines(file: Probe) -> None:
    """Raise for raw lines of response (t, x1, y1, x2, y2), which look like located tracers."""
    layout = file.layout
    if layout is None or {"x", "y"} <= layout.roles or len(layout.names) not in (5, 7):
        return
    rows = [row for row in layout.sample if len(row) == len(layout.names)]
    values = np.array([[number(cell, ".") for cell in row] for row in rows], float)
    if len(rows) < 20 or not np.isfinite(values).all() or (np.diff(values[:, 0]) < 0).any():
        return
    counts = (values == np.rint(values)).all(0).any()  # an id or a frame
    if not counts and all(is_erratic(column[:, None]) for column in values.T[1:]):
        raise LagkitError(
            f"{file.path} holds no tracks: its rows look like a detector's raw lines of response, "
            "not like positions. Locate the tracer first, and save t, x, y, z. If they are "
            "positions, name the columns by number: columns= (--columns time=1,x=2,y=3,z=4)."
        )
