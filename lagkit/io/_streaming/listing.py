"""Files that are stored by frame: listing their frames without reading them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise
from pathlib import Path

from ...tracks import Clock
from .._files.numbered import families
from .._reading.identity import shared_ids
from .._reading.registry import Format
from .._reading.rows import Frames, Options, Rows

# Formats whose `read` takes a file whole, and their modules, whose `frames` only lists it.
_LISTING = {"lagkit": "track_file", "netcdf": "netcdf", "parquet": "parquet", "tecplot": "tecplot"}


@dataclass
class Indexed(Frames):
    """Frames whose file also states each one's number of rows, or the clock and vertical axis."""

    sizes: Sequence[int] | None = None
    clock: Clock | None = None
    up: str | None = None


def has_listing(reader: Format) -> bool:
    """Whether `listing` is needed for this format: its `read` may take everything at once."""
    return reader.name in _LISTING and reader.read.__module__.startswith("lagkit.io.")


def listing(reader: Format, files: list[Path], options: Options) -> Frames | None:
    """The frames of files that `has_listing`; None if these files are not stored by frame."""
    module = import_module(f"..{_LISTING[reader.name]}", __package__)
    frames: Frames | None = module.frames(files, options)
    own = isinstance(frames, Indexed) and frames.clock and frames.clock.kind == "own"
    return None if own else frames


def chained(files: Sequence[Path], one: Callable[[Path], Indexed | None]) -> Indexed | None:
    """The frames of one file, or of several that follow each other in time."""
    if len(families(files)) > 1:
        return None
    parts = []
    for path in files:
        if (part := one(path)) is None:
            return None
        parts += [part] * bool(len(part.times))
    parts.sort(key=lambda part: min(part.times))
    if not parts or any(min(b.times) < max(a.times) for a, b in pairwise(parts)):
        return None
    if len(parts) == 1:
        return parts[0]
    places = [(part, index) for part in parts for index in range(len(part.times))]

    def read(index: int) -> Rows | None:
        return places[index][0].read(places[index][1])

    sizes = [size for part in parts for size in part.sizes or ()]
    return Indexed(
        [time for part in parts for time in part.times],
        read,
        notes=[shared_ids(len(parts))],
        sizes=sizes if len(sizes) == len(places) else None,
    )
