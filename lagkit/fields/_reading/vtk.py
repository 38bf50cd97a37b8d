"""Fields in VTK files: grids as they are, and meshes resampled onto a grid."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core.findings import Note
from ..._core.frozen import Array
from ...errors import LagkitError
from ...io import Probe, holds_particles, pick, pvd, split_unit, vtk_files, vtk_series
from ...io.vtk import Dataset, beside, read_dataset, read_index, sources_of
from .assemble import Choices, Sample, Series
from .named import common_unit, require_velocity, velocity_names
from .numbered import of_files
from .resampling import Resampler

_SURFACE = re.compile(rb"""type\s*=\s*["']P?PolyData|DATASET\s+POLYDATA""")


def is_index(file: Probe) -> bool:
    """Whether it is a .pvd or .series file."""
    return pvd.recognise(file) or vtk_series.recognise(file)


def accepts(file: Probe) -> bool:
    """Whether it is a VTK file of any kind."""
    return is_index(file) or vtk_files.recognise(file)


def recognise(file: Probe, given: Choices) -> bool:
    """Whether it holds a grid or a mesh with a velocity, and no particles."""
    if not accepts(file):
        return False
    lasts = (
        [files[-1] for files, _ in _blocks(file.path).values()] if is_index(file) else [file.path]
    )
    # Particles come as PolyData, and may be many; a flat mesh of that kind must be asked for.
    if any(_SURFACE.search(Probe(path).head[:4096]) or holds_particles([path]) for path in lasts):
        return False
    return any(_has_velocity(path, given) for path in lasts)


def read(files: list[Path], given: Choices) -> Series:
    """A .pvd or .series file, one file, or a numbered series."""
    unit, notes = None, []
    if is_index(Probe(files[0])):
        index = files[0]
        if len(files) > 1:
            raise LagkitError(f"There are several lists of files, such as {index}. Give one.")
        blocks = _blocks(index)
        if not blocks:
            raise LagkitError(f"{index} lists no files. Check the export.")
        names = list(blocks)
        if len(names) > 1:
            block = given.part if given.part in names else None
            given = replace(given, part=None) if block else given
            names = [
                n for n in names if block or recognise(Probe(blocks[n][0][-1]), given)
            ] or names
            names = [pick(names, block, "blocks", index)]
            notes.append(
                Note("one_block", f"Read the block {names[0]!r}, and left out the others.")
            )
        files, times = blocks[names[0]]
        stated = [time for time in times if time is not None]
        if 0 < len(stated) < len(times):
            raise LagkitError(
                f"{index} states a time for only some of its files. Give each its time."
            )
        clock = stated or None
    else:
        clock, unit = vtk_files._stated_times(files) or (None, None)
    resampler = Resampler(given.spacing)
    series = of_files(files, clock, lambda path: _sample(path, given, resampler))
    pieces = [piece for path in files for piece in sources_of(path)]
    return replace(series, time_unit=unit, notes=(*notes, *series.notes), files=[*files, *pieces])


def _blocks(index: Path) -> dict[str, tuple[list[Path], list[float | None]]]:
    entries = read_index(index)
    # Where each time has a name of its own, the names are labels and not blocks.
    labels = len({e.block for e in entries}) == len(entries) == len({e.time for e in entries})
    blocks: dict[str, tuple[list[Path], list[float | None]]] = {}
    for entry in entries:
        files, times = blocks.setdefault("" if labels else entry.block, ([], []))
        files.append(beside(index, entry.name))
        times.append(entry.time)
    return blocks


def _names(data: Dataset) -> tuple[list[str], list[str]]:
    arrays = {**data.cell_data, **data.point_data}
    vectors = [name for name, values in arrays.items() if values.shape[1:] in ((2,), (3,))]
    return vectors, [name for name, values in arrays.items() if values.ndim == 1]


def _has_velocity(path: Path, given: Choices) -> bool:
    vectors, scalars = _names(read_dataset(path))
    return bool(vectors or velocity_names([], scalars, given))


def _sample(path: Path, given: Choices, resampler: Resampler) -> Sample:
    data = read_dataset(path)
    vectors, scalars = _names(data)
    names, notes = require_velocity(vectors, scalars, given, path)
    # A solver's own values are those of the cells, where a file has both.
    on_cells = all(name in data.cell_data for name in names)
    arrays = data.cell_data if on_cells else data.point_data
    velocity = np.column_stack([arrays[name] for name in names])
    extra = {n: v for n, v in arrays.items() if v.ndim == 1 and n not in names}
    unit = common_unit([split_unit(name)[1] for name in names], "velocity's components")
    if not data.axes:
        found = resampler.sample(data, velocity, extra, on_cells, path)
        return replace(found, velocity_unit=unit, notes=(*notes, *found.notes))

    lines = _lines(data, path)
    axes = [(line[1:] + line[:-1]) / 2 if on_cells and len(line) > 1 else line for line in lines]

    def gridded(values: Array) -> Array:  # x varies fastest in the file
        return values.reshape(*(len(a) for a in axes[::-1]), *values.shape[1:]).swapaxes(0, 2)

    liquid = None
    if (ghosts := extra.pop("vtkGhostType", None)) is not None:
        hidden = ghosts.astype(np.uint8) & (32 if on_cells else 2)  # VTK's bits for "blanked"
        liquid = gridded(hidden == 0) if hidden.any() else None
    return Sample(
        axes,
        gridded(velocity),
        lines if on_cells else None,
        liquid,
        {name: gridded(values) for name, values in extra.items()},
        velocity_unit=unit,
        notes=notes,
    )


def _lines(data: Dataset, path: Path) -> list[Array]:
    if data.direction is None or data.origin is None:
        return list(data.axes)
    signs = np.diag(data.direction)
    if not np.allclose(np.abs(data.direction), np.eye(3), atol=1e-9):
        raise LagkitError(
            f"The grid in {path} is turned against the coordinate axes. Resample it onto an "
            "upright one, or save it as a .vtu or .vts file."
        )
    return [o + s * (a - o) for a, o, s in zip(data.axes, data.origin, signs, strict=True)]
