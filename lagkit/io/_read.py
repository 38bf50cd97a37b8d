"""The one way in: from any source to checked tracks."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import LagkitError, one_of
from ..tracks import Tracks
from ..units import Quantity
from ._assemble import Origin, assemble
from ._columns import checked_columns
from ._find import find, reading
from ._model import Options
from ._plausible import checked
from ._series import listed


def read_tracks(
    source: Any,
    *,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    dt: Quantity | None = None,
    rpm: float | None = None,
    up: str | None = None,
    part: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    axes: str | None = None,
    repeats: str | None = None,
) -> Tracks:
    """Read particle tracks. What was guessed or dropped is in their `notes`.

    Parameters
    ----------
    source : a file, a folder, a glob or a list of files; a DataFrame, an xarray Dataset, or Tracks.
    format : one of `lagkit.io.formats()`. By default it is recognised from the content.
    columns : the columns or arrays to use, by name or by number from 1, such as
        ``{"id": "A", "time": "B", "x": "C", "y": "D", "z": "E"}``. Those left out are recognised.
        The id may be a list of columns. "frame" names a time that counts frames, and "u", "v"
        and "w" the velocity. "height" names a position that has no other coordinate. None
        leaves one out.
    length_unit, time_unit : the units that the numbers are in. Nothing is converted.
    dt : the time between frames, such as "2 ms", for times that count frames or solver steps.
    rpm : the stirrer's speed.
    up : the vertical axis, "x", "y" or "z".
    part : the sheet, cloud, family of particles or variable to read, where there are several.
    decimal : "." or ",", where a table's numbers could be read either way.
    day_first : whether 01/02/2024 is in February, where a table's dates do not tell.
    axes : the order of an array's axes where its shape does not tell, such as "track,time".
    repeats : for an id in two places at once: "refuse", "split" the track, or take the "mean".

    Examples
    --------
    >>> tracks = read_tracks("run7/B*.dat", rpm=252)  # doctest: +SKIP
    """
    if decimal is not None:
        one_of(decimal, "decimal mark", (".", ","))
    if repeats is not None:
        one_of(repeats, "rule for repeats", ("refuse", "split", "mean"))
    declared: dict[str, Any] = {"length_unit": length_unit, "time_unit": time_unit, "dt": dt}
    if isinstance(source, Tracks):
        return source.declare(**declared, rpm=rpm, up=up)
    options = Options(checked_columns(columns), part, decimal, day_first, axes, repeats)
    if kind := _kind_in_memory(source):
        from .in_memory import read

        with reading(f"the {kind}"):
            found = assemble(read(source, options), options, Origin(f"a {kind}", kind))
    else:
        given = _paths(source)
        where = listed(given, 3) if len(given) > 1 else given[0]
        with reading(where):
            reader, files, notes = find(given, format)
        origin = Origin(where, reader.name, tuple(map(str, files)))
        with reading(where, reader.title):
            found = assemble(reader.read(files, options), options, origin)
        found = found._replace(tracks=replace(found.tracks, notes=(*notes, *found.tracks.notes)))
    tracks = found.tracks.declare(**declared, rpm=rpm, up=up)
    return checked(tracks, found.velocity_unit, stated_length=found.tracks.length_unit)


def _kind_in_memory(source: Any) -> str | None:
    for library, kind in (("pandas", "DataFrame"), ("xarray", "Dataset")):
        if library in sys.modules and isinstance(source, getattr(sys.modules[library], kind)):
            return kind
    return None


def _paths(source: Any) -> list[str]:
    several = isinstance(source, list | tuple | set) or hasattr(source, "__next__")
    paths = list(source) if several and not hasattr(source, "read") else [source]
    if not paths:
        raise LagkitError("The list of files is empty. Check the pattern that made it.")
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise LagkitError(
            f"Cannot read tracks from this {type(source).__name__}. Give a path, a list of paths, "
            "a DataFrame or an xarray Dataset; for arrays, use Tracks.from_array."
        )
    return [os.fsdecode(path) for path in paths]
