"""Particles in VTK files, one file or one piece at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core.findings import Note
from ...errors import LagkitError
from .._parsing.column_names import role_name
from .._reading.rows import Frames, Options, Rows
from ..vtk import GRIDS, Dataset, beside, read_dataset, read_index, sources_of
from .clouds import cloud_rows, names_a_clock, pick, with_defaults, without_clocks
from .columns import IF_A_FIELD

_LAST_LINE_TYPE = 4  # VTK's cell types up to here are vertices and lines
_DUPLICATE = 1  # the bit of vtkGhostType for a point that another piece owns


def holds_particles(files: Sequence[Path]) -> bool:
    """Whether a series is of points or paths, not a grid or a mesh, going by its last file."""
    if read_dataset(files[-1], "fields").kind in GRIDS:
        return False
    cells = read_dataset(files[-1]).cells
    return cells is not None and not (cells.types > _LAST_LINE_TYPE).any()


def no_particles(what: object) -> LagkitError:
    """The refusal of a grid or a mesh."""
    return LagkitError(
        f"{what} holds no tracks: it is a grid or a mesh, not a cloud of particles. Give the "
        "particles' output. If its points do follow the flow, name their id with "
        "columns={'id': NAME} (--columns id=NAME)." + IF_A_FIELD
    )


def read_points(path: Path, options: Options) -> Rows | None:
    """The particles in one file, or None if there are none."""
    data = read_dataset(path, "points")
    if data.kind in GRIDS or data.points is None:
        raise no_particles(path)
    if len(data.points) == 0:
        return None
    arrays, notes = {**data.point_data, "Points": data.points}, []
    if (ghosts := arrays.pop("vtkGhostType", None)) is not None:
        owned = ghosts.astype(np.uint8) & _DUPLICATE == 0
        arrays = {name: values[owned] for name, values in arrays.items()}
        if not owned.all():
            text = "Dropped ghost points, which copy those of another piece."
            notes.append(Note("ghost_points", text))
    options = with_defaults(options, x="Points:0", y="Points:1", z="Points:2")
    has_id = "id" in options.columns or any(role_name(n) == "id" for n in arrays)
    if not has_id and (index := next((n for n in arrays if n.lower() in ("index", "idx")), None)):
        options = with_defaults(options, id=index)
        notes.append(Note("id_array", f"The array {index!r} is taken as the particles' id."))
    rows = cloud_rows(arrays, options, path)
    if rows.ids is None and rows.time is not None and ghosts is None:
        rows.ids = _line_numbers(read_dataset(path))
        if rows.ids is not None:
            notes.append(Note("track_a_line", "There are no ids, so each line is read as a track."))
    rows.notes += notes
    rows.files += [path, *sources_of(path)]
    return rows


def _line_numbers(data: Dataset) -> np.ndarray | None:
    """For each point, the line that it is on; NaN for none."""
    if data.cells is None or not (is_line := np.isin(data.cells.types, (3, 4))).any():
        return None
    numbers = np.full(len(np.asarray(data.points)), np.nan)
    sizes = np.diff(data.cells.offsets)
    on_line = data.cells.connectivity[np.repeat(is_line, sizes)]
    numbers[on_line] = np.repeat(np.arange(is_line.sum()), sizes[is_line])
    return numbers


def frames_of(
    files: Sequence[Path], times: Sequence[float], options: Options, unit: str | None = None
) -> Frames:
    """The series in which files[i] is at times[i]."""
    options, order = without_clocks(options), np.argsort(times, kind="stable")
    return Frames(
        [times[i] for i in order],
        lambda index: read_points(files[order[index]], options),
        None if names_a_clock(options) else unit,
    )


def indexed_frames(index: Path, options: Options, block: str | None = None) -> Frames:
    """The series that a .pvd or .series file lists. Only `block`, if it names several."""
    entries = read_index(index)
    if not entries:
        raise LagkitError(f"{index} lists no files, so it holds no tracks. Check the export.")
    blocks: dict[str, list[Path]] = {}
    files = [beside(index, entry.name) for entry in entries]
    for entry, path in zip(entries, files, strict=True):
        blocks.setdefault(entry.block, []).append(path)
    # Where each time has a name of its own, the names are labels and not blocks.
    if len(blocks) == len(entries) == len({entry.time for entry in entries}):
        blocks, entries = {"": files}, [entry._replace(block="") for entry in entries]
    if block is not None and len(blocks) > 1:
        kept = [pick(list(blocks), block, "blocks", index)]
    else:
        kept = [name for name in blocks if "id" in options.columns or holds_particles(blocks[name])]
    if not kept:
        raise no_particles(index)
    notes = [
        Note("other_block", f"Left out the block {name!r}.") for name in blocks if name not in kept
    ]
    files = [path for entry, path in zip(entries, files, strict=True) if entry.block in kept]
    stated = [entry.time for entry in entries if entry.block in kept]
    times = [time for time in stated if time is not None]
    if not times:
        frames = frames_of(files, range(len(files)), options, "frame")
        text = f"{index.name} states no times, so its files are counted as frames."
        notes.append(Note("counted_frames", text))
    elif len(times) == len(files):
        frames = frames_of(files, times, options)
    else:
        raise LagkitError(f"{index} states a time for only some of its files. Give each its time.")
    frames.notes += notes
    return frames


def one_index(files: list[Path], options: Options) -> Frames:
    """The series of particles among those that `files` list."""
    if len(files) == 1:
        return indexed_frames(files[0], options, options.part)
    by_name = {str(path): path for path in files}
    if options.part is None:
        by_name = {name: path for name, path in by_name.items() if _lists_particles(path)}
    if not by_name:
        raise no_particles(f"Each of the {len(files)} series in {files[0].parent}")
    if len({path.name for path in files}) == len(files):
        by_name = {path.name: path for path in by_name.values()}
    chosen = by_name[pick(list(by_name), options.part, "series of particles", files[0].parent)]
    frames = indexed_frames(chosen, options)
    text = f"Read {chosen.name}, and left out the other series beside it."
    frames.notes.append(Note("one_series", text))
    return frames


def _lists_particles(index: Path) -> bool:
    entries = read_index(index)
    return bool(entries) and holds_particles([beside(index, entries[-1].name)])
