"""TrackMate's table of spots."""

from pathlib import Path

from .._core.findings import Note
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.files import series, text_file


def recognise(file: Probe) -> bool:
    """By the keys in the first of its header rows."""
    return all(key in file.text[:4000] for key in ("TRACK_ID", "POSITION_X", "POSITION_Y"))


def read(files: list[Path], options: Options) -> Rows | Frames:
    """The spots that are in a track. Both branches of a split keep its id, so it is cut there."""
    return series(files, options, _one)


def _one(path: Path, options: Options, need: str) -> Rows:
    rows = text_file(path, options, need)
    rows.repeats = "split"
    if len(rows.positions) == 3 and not rows.positions[2].any() and "z" not in options.columns:
        rows.notes.append(
            Note(
                "flat_z", "z is 0 throughout.", "For 2-D, give {columns}.", {"columns": {"z": None}}
            )
        )
    return rows
