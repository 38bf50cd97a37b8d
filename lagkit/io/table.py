"""Text tables, with one row an observation."""

from pathlib import Path

from ._assemble import joined
from ._columns import rows_from_columns
from ._model import Options, Rows
from ._probe import Probe


def recognise(file: Probe) -> bool:
    """Any text might be a table."""
    return file.is_text


def has_positions(file: Probe) -> bool:
    """Whether the file has columns for positions."""
    return file.suffix == ".csv"


def read(files: list[Path], options: Options) -> Rows:
    """The rows of all the files."""
    import pyarrow.csv

    tables = (pyarrow.csv.read_csv(path) for path in files)
    columns = ({name: t[name].to_numpy() for name in t.column_names} for t in tables)
    return joined([rows_from_columns(c, options, files[0], need="time x y") for c in columns])
