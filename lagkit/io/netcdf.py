"""Trajectories in NetCDF, by the CF conventions or by the variables' names."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._core.frozen import Array
from ..errors import LagkitError
from ._files import limits as _limits
from ._files.encodings import is_packed, read_bytes
from ._files.numbered import listed
from ._parsing.column_names import role_name, role_of, split_unit
from ._reading.assemble import without_padding
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._streaming.listing import Indexed, chained
from ._tables.columns import CLOCKS, IF_A_FIELD, choose, rows_from_choice
from ._tables.files import alone, series

_STANDARD = {
    "x": ("longitude", "projection_x_coordinate"),
    "y": ("latitude", "projection_y_coordinate"),
    "z": ("height", "depth", "altitude"),
    "time": ("time",),
}
_UNWRITTEN = 9e36  # NetCDF fills floats that were never written with 9.97e36


def recognise(file: Probe) -> bool:
    """By its mark; or, in HDF5, by its name or by the attributes that NetCDF adds."""
    if file.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return True
    marks = (b"_NCProperties", b"_Netcdf4Dimid", b"DIMENSION_LIST")
    return file.is_hdf5 and (file.suffix in (".nc", ".nc4") or any(m in file.head for m in marks))


def read(files: list[Path], options: Options) -> Rows | Frames:
    """One file, or several stretches of one run. `part` names a group."""
    return series(files, options, _one)


def frames(files: list[Path], options: Options) -> Frames | None:
    """The frames of files that have one time axis, padded or ragged by time."""
    return chained(files, lambda path: _frames_in(path, options))


def _frames_in(path: Path, options: Options) -> Indexed | None:
    if is_packed(path):
        return None
    how = _engine(path, mmap=True)
    with _opened(path, options, **how) as data:
        variables = _scalars(data)
        columns = {**_by_convention(variables, options), **options.columns}
        choice = choose(list(variables), replace(options, columns=columns), path)
        time, place = variables.get(choice.time or ""), variables[choice.position[0]]
        if time is None or time.ndim != 1 or time.dtype.kind not in "iuf":
            return None
        (axis,), times, edges = time.dims, np.array(time.values, float), None
        if place.ndim == 2 and axis in place.dims:
            sizes = np.full(len(times), place.size // max(len(times), 1))
        elif place.ndim == 1 and axis not in place.dims and choice.ids:
            counts = [
                np.nan_to_num(variable.values).astype(np.int64)
                for name, variable in variables.items()
                if variable.dims == (axis,) and _counts_rows(name, variable, place.dims[0])
            ]
            if not counts or counts[0].sum() != place.size or counts[0].min(initial=0) < 0:
                return None
            sizes, edges = counts[0], np.cumsum([0, *counts[0]]).tolist()
        else:
            return None
        along = place.dims[0]
    written = np.flatnonzero((times < _UNWRITTEN) & (sizes > 0)).tolist()

    def read(index: int) -> Rows:
        at = written[index]
        part = {axis: slice(at, at + 1)} | ({along: slice(*edges[at : at + 2])} if edges else {})
        with _opened(path, options, **how) as data:
            return rows_of(data.isel(part), options, path)

    # Padding fills the rows of an array, so only ragged ones tell how many positions there are.
    stated = sizes[written].tolist() if edges else None
    return Indexed(times[written].tolist(), read, sizes=stated)


def _one(path: Path, options: Options, need: str) -> Rows:
    source = io.BytesIO(read_bytes(path)) if is_packed(path) else path
    return opened_rows(source, options, path, **_engine(path, mmap=False))


def _engine(path: Path, *, mmap: bool) -> dict[str, Any]:
    file = Probe(path)
    engine = "h5netcdf" if file.is_hdf5 else "netcdf4" if file.head[3:4] == b"\x05" else "scipy"
    if engine == "netcdf4" and not find_spec("netCDF4"):
        raise LagkitError(f"{path} is 64-bit NetCDF (CDF-5). To read it: pip install netCDF4")
    extra: Any = {"h5netcdf": {"phony_dims": "sort"}, "scipy": {"mmap": mmap}}.get(engine, {})
    return {"engine": engine, **extra}


def opened_rows(source: Any, options: Options, what: object, **how: Any) -> Rows:
    """The rows of whatever xarray can open. Times stay the numbers that the file holds."""
    with _opened(source, options, **how) as data:
        return rows_of(data, options, what)


@contextmanager
def _opened(source: Any, options: Options, **how: Any) -> Iterator[Any]:
    import xarray as xr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of conventions that do not concern positions
        raw: Any = {"decode_times": False, "decode_timedelta": False, "group": options.part}
        with xr.open_dataset(source, **raw, **how) as data:
            yield data


def rows_of(data: Any, options: Options, what: object) -> Rows:
    """The rows of a Dataset: padded, on one time axis, or ragged by track, by index or by time."""
    variables = _scalars(data)
    options = replace(options, columns={**_by_convention(variables, options), **options.columns})
    bare = choose(list(variables), options, what)
    place = [variables[name] for name in bare.position]
    dims = place[0].dims
    if not dims or any(set(variable.dims) != set(dims) for variable in place[:2]):
        raise LagkitError(
            f"{what} holds no tracks: {listed(bare.position)} are the axes of a grid, or single "
            "values. Give a file of particles." + IF_A_FIELD
        )
    _limits.must_fit(8 * place[0].size * (2 + len(place)), what)
    spread = _Spread(variables, dict(place[0].sizes))
    columns, label = {}, {}
    for name, variable in variables.items():
        if (name in bare.names or variable.dims) and (values := spread(variable)) is not None:
            unit = variable.attrs.get("units", variable.attrs.get("unit"))
            labelled = unit and name in bare.names and not split_unit(name)[1]
            label[name] = f"{name} [{unit}]" if labelled and name not in bare.ids else name
            columns[label[name]] = values
        elif name in bare.names:
            raise LagkitError(
                f"In {what}, {name} has the dimensions {variable.dims}, which do not fit those of "
                f"the positions, {dims}. Name another with columns= (--columns)."
            )
    choice = replace(
        bare,
        time=label.get(bare.time or ""),
        position=[label[name] for name in bare.position],
        velocity=[label[name] for name in bare.velocity],
    )
    rows = rows_from_choice(columns, choice, options, what)
    if bare.time is None:
        raise LagkitError(
            f"{what} has no variable for time, and an index such as 'obs' is no clock. It has: "
            f"{listed(variables, 40)}. Name one: columns={{'time': NAME}} (--columns time=NAME)."
        )
    if rows.ids is None and (ids := spread.track_numbers(variables[bare.time], what)) is not None:
        rows.ids = ids
    rows.length_unit = rows.length_unit or _stated(data, "length_unit")
    rows.time_unit = rows.time_unit or _stated(data, "time_unit")
    if rows.length_unit and rows.length_unit.startswith("deg"):
        rows.length_unit = "degrees"
    return alone(without_padding(rows), options, what)


def _stated(data: Any, name: str) -> str | None:
    return value if isinstance(value := data.attrs.get(name), str) and value else None


def _scalars(data: Any) -> dict[str, Any]:
    """The variables by name, with each vector split into its components."""
    found = {}
    for name, variable in data.variables.items():
        name = str(name)
        short = [dim for dim in variable.dims if variable.sizes[dim] in (2, 3)]
        vector = name.lower() in ("position", "positions", "pos", "xyz", "velocity", "coordinates")
        if vector and short and variable.ndim > 1:
            plain = [dim for dim in short if not role_of(str(dim))] or short
            stem = "velocity" if name.lower() == "velocity" else "position"
            for axis in range(variable.sizes[plain[-1]]):
                found[f"{stem} {'xyz'[axis]}"] = variable.isel({plain[-1]: axis})
        else:
            found[name] = variable
    return found


def _by_convention(variables: dict[str, Any], options: Options) -> dict[str, str]:
    """The roles that CF attributes give to exactly one variable."""
    roles = {}
    for role, standard in _STANDARD.items():
        fitting = [
            name
            for name, variable in variables.items()
            if str(variable.attrs.get("standard_name")) in standard
            or str(variable.attrs.get("axis")).lower() == role[0]
        ]
        if len(fitting) == 1 and fitting[0] not in options.columns.values():
            roles[role] = fitting[0]
    named = [n for n, v in variables.items() if str(v.attrs.get("cf_role")) == "trajectory_id"]
    if set(options.columns) & set(CLOCKS):
        roles.pop("time", None)
    if "x" in roles and str(variables[roles["x"]].attrs.get("units")).startswith("deg"):
        roles.pop("z", None)
    return roles | ({"id": named[0]} if named else {})


def _counts_rows(name: str, variable: Any, dim: str) -> bool:
    """Whether a variable says how many rows along `dim` belong to each of its own entries."""
    marked = variable.attrs.get("sample_dimension") == dim or "ragged_row_count" in variable.attrs
    return marked or name.lower() in ("particle_count", "rowsize")


class _Spread:
    """Gives a variable one value for each position, by broadcasting or through a ragged index."""

    def __init__(self, variables: dict[str, Any], sizes: dict[str, int]) -> None:
        self.sizes, self.indices = sizes, {}
        (dim, length), *others = sizes.items()
        for name, variable in variables.items():
            if others or variable.ndim != 1:
                continue
            if variable.dims != (dim,) and _counts_rows(name, variable, dim):
                rows = np.nan_to_num(variable.values).astype(np.int64)
                if rows.sum() != length or rows.min(initial=0) < 0:
                    raise LagkitError(
                        f"The counts in {name} add up to {rows.sum():,}, but there are {length:,} "
                        "positions. The file is incomplete: write it again."
                    )
                self.indices[variable.dims[0]] = np.repeat(np.arange(len(rows)), rows)
            elif variable.dims == (dim,) and "instance_dimension" in variable.attrs:
                self.indices[variable.attrs["instance_dimension"]] = variable.values.astype(
                    np.int64
                )

    def __call__(self, variable: Any) -> Array | None:
        if variable.ndim == 1 and variable.dims[0] in self.indices:
            values = variable.values[self.indices[variable.dims[0]]]
        elif set(variable.dims) <= set(self.sizes):
            values = variable.set_dims(self.sizes).transpose(*self.sizes).values.ravel()
        else:
            return None
        if values.dtype.kind == "f" and (unwritten := values > _UNWRITTEN).any():
            return np.where(unwritten & np.isfinite(values), np.nan, values)
        return values

    def track_numbers(self, time: Any, what: object) -> Array | None:
        """For each position, the index along the dimension that is not the time's."""
        if len(self.sizes) == 1:
            return next((i for dim, i in self.indices.items() if dim not in time.dims), None)
        across = [dim for dim in self.sizes if dim not in time.dims]
        across = across or [d for d in self.sizes if role_name(str(d)) == "id"]
        across = across or [d for d in self.sizes if "obs" in self.sizes and d != "obs"]
        if len(across) != 1 or len(self.sizes) != 2:
            raise LagkitError(
                f"In {what}, it is not clear which of {listed(self.sizes)} counts the tracks. Name "
                "a variable with their ids: columns={'id': NAME} (--columns id=NAME)."
            )
        return np.indices(tuple(self.sizes.values()))[list(self.sizes).index(across[0])].ravel()
