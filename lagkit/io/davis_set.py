"""LaVision DaVis particle sets, through the vendor's library lvpyio."""

from pathlib import Path
from typing import Any

import numpy as np

from .._core.findings import Note
from ..errors import LagkitError
from ._files.extras import extra
from ._parsing.column_names import unit_named
from ._reading.probe import Probe
from ._reading.rows import Options, Rows
from ._tables.clouds import pick


def recognise(file: Probe) -> bool:
    """A .set file, or the folder of the same name that holds its data."""
    if file.is_folder:
        return _set_of(file.path).is_file() and _is_particles(_set_of(file.path))
    return file.suffix == ".set" and ("#GROUP Sets" in file.text or "SetType" in file.text)


def read(files: list[Path], options: Options) -> Rows:
    """The tracks of one time-resolved set, with its scales applied."""
    sets = [_set_of(path) if path.is_dir() else path for path in files]
    by_name = {str(path): path for path in sets if _is_particles(path)}
    if not by_name:
        raise LagkitError(
            f"{sets[0]} holds no tracks: it is a set of images or vectors. Give the set that "
            "Shake-the-Box wrote."
        )
    path = by_name[pick(list(by_name), options.part, "particle sets", sets[0].parent)]
    folder = path.with_suffix("")
    if not folder.is_dir():
        raise LagkitError(
            f"The data of {path} is in the folder {folder}, which is not there. Copy both."
        )
    with extra("lvpyio", path).read_particles(str(path)) as particles:
        if particles.type_id.name != "TIME_RESOLVED":
            raise LagkitError(
                f"{path} is a double-pulse or four-pulse set, whose tracks are too short to show "
                "transport. Use a time-resolved recording."
            )
        rows = _rows(particles, path)
    rows.files = [path, *sorted(file for file in folder.iterdir() if file.is_file())]
    return rows


def _set_of(folder: Path) -> Path:
    return Path(f"{folder.resolve()}.set")


def _is_particles(path: Path) -> bool:
    text = Probe(path).text
    return "ParticleField" in text or "SetType = 32768" in text


def _rows(particles: Any, path: Path) -> Rows:
    tracks = particles.tracks() if particles.track_count else []
    if not tracks:
        raise LagkitError(
            f"{path} holds no tracks: its particles are not linked. Track them first."
        )
    lengths = np.array([len(track) for track in tracks])
    starts = np.array([track.start for track in tracks], np.int64)
    frames = np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    raw, scales = np.concatenate([track.particles for track in tracks]), particles.scales

    # Where a file of the set is cut short, the library gives zeros and no error.
    if (raw[frames == frames.max()] == np.zeros((), raw.dtype)).any():
        raise ValueError("particles of its last frame are blank")

    def scaled(values: np.ndarray, scale: Any) -> np.ndarray:
        return values.astype(float) * scale.slope + scale.offset

    attributes = {"intensity": scaled(raw["intensity"], scales.i)}
    for name, scale in particles.scalar_scales.items():
        attributes[name] = scaled(np.concatenate([track.scalars[name] for track in tracks]), scale)
    units = {unit_named(getattr(scales, axis).unit) for axis in "xyz"} - {None}
    if len(units) > 1:
        raise LagkitError(f"The axes of {path} have different units. Calibrate them in one.")
    rows = Rows(
        np.repeat(np.arange(len(tracks)), lengths),
        frames,
        [scaled(raw[axis], getattr(scales, axis)) for axis in "xyz"],
        next(iter(units), None),
        attributes=attributes,
    )
    times = np.asarray(particles.times(), float)
    if (np.diff(times) > 0).all():
        rows.time = times[frames]
    else:
        rows.time_unit = "frame"
        text = "The set's clock does not advance, so frames are counted."
        rows.notes.append(Note("counted_frames", text, "Give {dt}."))
    return rows
