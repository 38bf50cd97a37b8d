"""Text tables with one row an observation, as people, spreadsheets and programs save them.

The tables of M-Star, ParaView, STAR-CCM+ and trackpy need nothing more than their columns' names.
"""

from pathlib import Path

from ..errors import LagkitError
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._tables.files import first_time, series, text_file
from .pept import refuse_detector_lines


def recognise(file: Probe) -> bool:
    """Any text might be a table. If it is not, the error says what it lacks."""
    return file.is_text


def read(files: list[Path], options: Options) -> Rows | Frames:
    """One table, or a series of them."""
    if not options.columns:
        refuse_detector_lines(Probe(files[0]))
    if len(files) == 1 and Probe(files[0]).text.lstrip().startswith(("<?xml", "<!DOCTYPE", "{")):
        raise LagkitError(
            f"{files[0]} is XML or JSON of a kind in which lagkit finds no tracks. Export a table "
            "of id, time, x, y and z."
        )
    return series(files, options, text_file, first_time)
