"""A pandas DataFrame or an xarray Dataset."""

from typing import Any

from ._parsing.column_names import distinct, is_unit, unit_named
from ._reading.rows import Options, Rows
from ._tables.columns import rows_from_columns
from ._tables.files import alone
from .netcdf import rows_of


def read(source: Any, options: Options) -> Rows:
    """The rows of `source`, which is left as it is."""
    if hasattr(source, "data_vars"):
        return rows_of(source, options, "the Dataset")
    found = [(_name(name), column) for name, column in source.items()]
    for level, name in enumerate(source.index.names):
        if name is not None and name not in source.columns:
            found.append((_name(name), source.index.get_level_values(level)))
    if source.index.names == [None] and source.index.dtype.kind in "mM":
        found.append(("timestamp", source.index))
    # Columns that are only numbered from 0 are numbered from 1, as in a file without a header.
    numbered = list(source.columns) == list(range(source.shape[1]))
    names = (
        [""] * len(found) if numbered and len(found) == source.shape[1] else [n for n, _ in found]
    )
    names = distinct(names, lambda a, b: bool(found[a][1].equals(found[b][1])))
    columns = {name: column for name, (_, column) in zip(names, found, strict=True)}
    rows = rows_from_columns(columns, options, "the DataFrame", need="time x y")
    return alone(rows, options, "the DataFrame")


def _name(label: Any) -> str:
    """A column's label as text; ("x", "mm"), from a header of two rows, as "x [mm]"."""
    if not isinstance(label, tuple):
        return "" if str(label).startswith("Unnamed: ") else str(label).strip()
    parts = [part for part in map(_name, label) if part]
    return " ".join(f"[{unit_named(p)}]" if at and is_unit(p) else p for at, p in enumerate(parts))
