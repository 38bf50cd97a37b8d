"""From the named arrays of a cloud of points to rows, for formats that store one cloud a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._core.frozen import Array
from ...errors import LagkitError
from .._files.numbered import families, listed, one_family
from .._parsing.column_names import split_unit
from .._reading.rows import Options, Rows
from .columns import CLOCKS, choose, rows_from_choice


def with_defaults(options: Options, **columns: Any) -> Options:
    """`options` with the format's own columns for the roles that the user left open."""
    return replace(options, columns={**columns, **options.columns})


def names_a_clock(options: Options) -> bool:
    """Whether the user has named a column as the time."""
    return any(options.columns.get(role) for role in CLOCKS)


def without_clocks(options: Options) -> Options:
    """For frames that have a time: a column such as "age" must not pass for it."""
    return with_defaults(options, **dict.fromkeys(CLOCKS))


def cloud_rows(arrays: Mapping[str, Array], options: Options, what: object) -> Rows:
    """Rows from (n,) and (n, m) arrays. Component i of "U (m/s)" is the column "U:i (m/s)".

    Scalars with no role become attributes.
    """
    columns, components = {}, set()
    for name, values in arrays.items():
        if values.ndim == 1 or values.shape[1] == 1:
            columns[name] = values.reshape(-1)
        elif values.shape[1] <= 3:
            bare, unit = split_unit(name)
            for i, column in enumerate(values.T):
                components.add(label := f"{bare}:{i}" + f" ({unit})" * bool(unit))
                columns[label] = column
    choice = choose(list(columns), options, what)
    unused = components - set(choice.names)
    kept = {name: values for name, values in columns.items() if name not in unused}
    return rows_from_choice(kept, choice, options, what)


def one_series(files: Sequence[Path], part: str | None) -> tuple[list[Path], list[str]]:
    """As `one_family`, for files that hold their own times and so may each have any name."""
    if part is None and len(families(files)) == len(files):
        return list(files), []
    return one_family(files, part)


def pick(names: Sequence[str], part: str | None, what: str, where: object) -> str:
    """The only one of `names`, or the one that `part` means. `what` is their plural."""
    fitting = [name for name in names if name == part] or [
        name for name in names if part is None or part.lower() in name.lower()
    ]
    if len(fitting) != 1:
        fault = "several" if fitting else f"no {part!r} among its"
        raise LagkitError(
            f"{where} has {fault} {what}: {listed(names, 20)}. Choose one, such as "
            f"part={(fitting or names)[0]!r} (--part)."
        )
    return fitting[0]
