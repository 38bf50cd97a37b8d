"""M-Star CFD's output folder, with two .pvd series for each family of particles."""

import re
from pathlib import Path

from .._core.findings import Note
from ._reading.probe import Probe
from ._reading.rows import Frames, Options
from ._tables.clouds import pick
from ._tables.vtk_points import indexed_frames, one_index
from .vtk import read_index

PARTICLES = re.compile(r"(Volume|Slice)Particles_?(.*)\.pvd", re.I)


def recognise(file: Probe) -> bool:
    """A run's folder, its "out" or its "Output". One of its .pvd files is read as any .pvd is."""
    return file.is_folder and bool(_series_in(file.path))


def read(files: list[Path], options: Options) -> Frames:
    """One family's series. Volume and Slice hold the same particles, so they are never merged."""
    found = _series_in(files[0]) if files[0].is_dir() else files
    names = {path: match for path in found if (match := PARTICLES.fullmatch(path.name))}
    if not names:
        return one_index(files, options)
    where, part = next(iter(names)).parent, options.part
    # Volume comes first, unless it was never written.
    ranked = sorted(
        names,
        key=lambda p: (
            names[p][1].lower() != "volume" or not read_index(p),
            names[p][1].lower() != "slice",
        ),
    )
    asked = (part or "").lower()
    if asked.startswith(("volume", "slice")) and (
        narrowed := [path for path in ranked if path.name.lower().startswith(asked)]
    ):
        ranked, part = [p for p in narrowed if p.stem.lower() == asked] or narrowed, None
    family = pick(sorted({names[path][2] for path in ranked}), part, "families of particles", where)
    chosen = next(path for path in ranked if names[path][2] == family)
    frames = indexed_frames(chosen, options)
    frames.files.append(chosen)
    if files != [chosen]:
        frames.notes.append(Note("one_series", f"Read {chosen.name}."))
    for other in names:
        if other != chosen and names[other][2] == family:
            frames.notes.append(
                Note(
                    "other_series",
                    f"{other.name} holds the same particles at another write interval.",
                    "To read it instead, give {part}.",
                    {"part": other.stem},
                )
            )
    return frames


def _series_in(folder: Path) -> list[Path]:
    for below in ("", "Output/", "out/Output/"):
        if found := [p for p in folder.glob(f"{below}*.pvd") if PARTICLES.fullmatch(p.name)]:
            return sorted(found)
    return []
