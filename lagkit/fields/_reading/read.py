"""The one way in: from any source to a checked field."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ..._core.findings import warnings_in
from ...errors import LagkitError, warn
from ...io import (
    Probe,
    checked_columns,
    families,
    format_of,
    listed,
    one_family,
    paths_in,
    paths_matching,
    reading,
)
from ...tracks import Source
from ...units import Quantity
from .._field import Field
from .assemble import Choices, assemble


def read_field(
    source: Any,
    *,
    part: str | None = None,
    columns: Mapping[str, Any] | None = None,
    axes: str | None = None,
    liquid: Any = None,
    holes: str | None = None,
    boundary: str | None = None,
    periodic: Any = None,
    spacing: Any = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    dt: Quantity | None = None,
    rpm: float | None = None,
) -> Field:
    """Read a velocity field, steady or in time. What was guessed or changed is in its `notes`.

    Parameters
    ----------
    source : a file, a folder, a glob or a list of files (VTK, VTKHDF, XDMF, NetCDF, .npz or
        PIV text); or an xarray Dataset.
    part : the name of the velocity, where there are several vectors.
    columns : the names of its components and the coordinates, such as ``{"u": "Ux", "v": "Uy"}``.
    axes : the order of an .npz array's axes, such as "t,z,y,x", where its shape does not tell.
    liquid : an array [x, y, z] that is true in the liquid, the name of one, or True for everywhere.
        By default: an array named like a mask or a phase fraction; else all but the regions of
        exactly zero velocity and those of NaN that reach the edge of the grid.
    holes : for velocities that are missing within the liquid: "refuse" the field, "fill" them from
        their neighbours, or take them as "solid". By default only those of PIV files are filled.
    boundary : whether the edges of the grid are "walls" or "open". By default a side is open if
        the flow crosses it.
    periodic : the axes that wrap, such as "x", or their ranges, such as ``{"x": (0, 20)}``.
    spacing : that of the grid onto which a mesh is resampled, in the mesh's unit of length.
    length_unit, time_unit : the units that the coordinates and times are in.
    dt : the time between snapshots that are only numbered, such as "2 ms".
    rpm : the stirrer's speed.

    Examples
    --------
    >>> field = read_field("run7/Volume.pvd", rpm=252)  # doctest: +SKIP
    """
    given = Choices(
        liquid,
        periodic,
        boundary,
        holes,
        length_unit,
        time_unit,
        dt,
        rpm,
        part,
        checked_columns(columns),
        axes,
        spacing,
    )
    field = field_from(source, given)
    warn(warnings_in(field.notes))
    return field


def field_from(source: Any, given: Choices) -> Field:
    """`read_field`, with its warnings only noted."""
    from . import arrays as _arrays
    from . import containers as _containers

    if _is_dataset(source):
        with reading("the Dataset"):
            series = _arrays.series_of(_containers.of_dataset(source), given, "the Dataset")
            return Field(**assemble(series, given, Source("a Dataset", "Dataset")))
    if (
        not isinstance(source, str | list | tuple | set)
        and not hasattr(source, "__fspath__")
        and not hasattr(source, "__next__")
    ):
        raise LagkitError(
            f"Cannot read a field from this {type(source).__name__}. Give a path, a list of paths "
            "or an xarray Dataset; for arrays, use Field.from_array."
        )
    paths = paths_in(source)
    where = listed(paths, 3) if len(paths) > 1 else paths[0]
    with reading(where, "a velocity field"):
        groups = _groups(paths)
        if len(groups) > 1:
            groups = [files for files in groups if _is_field(files[-1], given)]
        if not groups:
            raise LagkitError(
                f"{where} holds no velocity field that lagkit recognises. Give the file itself."
            )
        files, notes = one_family([path for files in groups for path in files])
        file = Probe(files[0])
        if (reader := _reader(file)) is None:
            raise LagkitError(
                f"{file.path} is empty, or in no format that lagkit reads fields from. Export VTK, "
                "NetCDF, .npz, or a text table of x, y, u and v."
            )
        series = reader.read(files, given)
        names = tuple(dict.fromkeys(map(str, [*files, *series.files])))
        known = None if reader.__name__.endswith(".text") else format_of(file)
        origin = Source(
            where,
            known.name if known else "vtk" if reader.__name__.endswith(".vtk") else "piv",
            names,
        )
        return Field(**assemble(replace(series, notes=(*notes, *series.notes)), given, origin))


def holds_field(source: Any, given: Choices) -> bool:
    """Whether `source` holds a velocity field and no tracks. Faults are left to the reader."""
    if "id" in given.columns:
        return False
    with suppress(LagkitError), reading(source):
        if _is_dataset(source):
            from . import arrays as _arrays
            from . import containers as _containers

            return _arrays.is_grid(_containers.of_dataset(source), given)
        if hasattr(source, "__next__"):  # looking would use it up
            return False
        paths = paths_in(source)
        if len(paths) == 1 and Path(paths[0]).is_dir() and format_of(Probe(Path(paths[0]))):
            return False
        lasts = [files[-1] for files in _groups(paths)]
        others = [path for path in lasts if not _is_field(path, given)]
        return len(others) < len(lasts) and not any(map(_may_hold_tracks, others))
    return False


def _is_dataset(source: Any) -> bool:
    return "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset)


def _groups(paths: list[str]) -> list[list[Path]]:
    """The files by their family. Lists of files, and parallel files, stand for what they list."""
    from ...io.vtk import sources_of
    from .vtk import accepts, is_index

    found = list(dict.fromkeys(path for text in paths for path in paths_matching(text)))
    if len(found) == 1 and found[0].is_dir():
        found = [path for path in found[0].iterdir() if not path.name.startswith((".", "~$"))]
    groups = list(families(path for path in found if path.is_file()).values())
    if len(groups) < 2:
        return groups
    lasts = [Probe(files[-1]) for files in groups]
    pieces = {piece for file in lasts if accepts(file) for piece in sources_of(file.path)}
    indexes = [files for files, file in zip(groups, lasts, strict=True) if is_index(file)]
    return indexes or [files for files in groups if pieces.isdisjoint(files)]


def _reader(file: Probe) -> ModuleType | None:
    from . import arrays as _arrays
    from . import text as _text
    from . import vtk as _vtk

    return next((module for module in (_vtk, _arrays, _text) if module.accepts(file)), None)


def _is_field(path: Path, given: Choices) -> bool:
    with suppress(LagkitError), reading(path):
        file = Probe(path)
        return bool((reader := _reader(file)) and reader.recognise(file, given))
    return False


def _may_hold_tracks(path: Path) -> bool:
    file = Probe(path)
    found = format_of(file) if file.head.strip() else None
    if found and found.name == "table":
        return bool(file.layout and {"x", "y"} <= file.layout.roles)
    return found is not None
