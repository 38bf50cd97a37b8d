"""Parquet tables, with one row an observation."""

from pathlib import Path

from ._assemble import joined
from ._columns import rows_from_columns
from ._model import Options, Rows
from ._probe import Probe


def recognise(file: Probe) -> bool:
    """By the mark at its start."""
    return file.head.startswith(b"PAR1")


def read(files: list[Path], options: Options) -> Rows:
    """The rows of all the files."""
    import pyarrow.parquet as pq

    tables = (pq.read_table(path) for path in files)
    columns = ({name: t[name].to_numpy() for name in t.column_names} for t in tables)
    return joined([rows_from_columns(c, options, files[0], need="time x y") for c in columns])
