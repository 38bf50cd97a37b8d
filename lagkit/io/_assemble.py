"""From what any reader returns to tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._frozen import Array
from .._machine import progress
from ..errors import LagkitError
from ..tracks import Source, Tracks
from ._identity import combined, from_row_order
from ._model import Frames, Options, Rows


@dataclass(frozen=True)
class Origin(Source):
    """A source that remembers the counts of tracks and observations before repeats were resolved."""

    as_read: tuple[int, int] | None = None
    as_kept: tuple[int, int] | None = None


class Assembled(NamedTuple):
    """Tracks, and the unit that their velocities are still in."""

    tracks: Tracks
    velocity_unit: str | None


def assemble(found: Rows | Frames | Tracks, options: Options, origin: Origin) -> Assembled:
    """Tracks from what a reader returned. `Rows` are used up, to save memory."""
    if isinstance(found, Tracks):
        return Assembled(replace(found, source=origin), None)
    rows = _all_frames(found) if isinstance(found, Frames) else found
    if len(rows) == 0:
        raise LagkitError(f"{origin.path} holds no tracks: it has no positions. Check the export.")
    time = np.broadcast_to(0.0 if rows.time is None else rows.time, len(rows))
    positions = _stacked(rows.positions)
    ids, notes = rows.ids, list(rows.notes)
    if ids is None:
        ids, more = from_row_order(time, positions)
        notes += more
    elif isinstance(ids, tuple):
        ids = combined(ids)
    attributes = dict(rows.attributes)
    if rows.velocity is not None:
        attributes["velocity"] = _stacked(rows.velocity)
    tracks = Tracks.from_table(
        ids,
        time,
        positions,
        length_unit=rows.length_unit,
        time_unit=rows.time_unit,
        attributes=attributes,
        notes=notes,
    )
    origin = replace(origin, files=tuple(dict.fromkeys([*origin.files, *map(str, rows.files)])))
    tracks = replace(tracks, source=origin, time_is_age=rows.time_is_age)
    return Assembled(tracks, rows.velocity_unit)


def _all_frames(frames: Frames) -> Rows:
    parts = []
    with progress("Reading", total=len(frames.times), unit="frame") as bar:
        for index, time in enumerate(frames.times):
            if (part := frames.read(index)) is not None:
                parts.append(part if part.time is not None else replace(part, time=time))
            bar.update()
    rows = joined(parts)
    rows.time_unit = frames.time_unit or rows.time_unit
    rows.notes, rows.files = [*frames.notes, *rows.notes], [*frames.files, *rows.files]
    return rows


def joined(parts: Sequence[Rows]) -> Rows:
    """The rows of several files or frames as one. The parts are emptied, to save memory."""
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    files = [path for part in parts for path in part.files]
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return replace(parts[0] if parts else Rows(None, None, [[]]), notes=notes, files=files)
    for what, values in {
        "unit of length": [part.length_unit for part in parts],
        "unit of time": [part.time_unit for part in parts],
        "unit of velocity": [part.velocity_unit for part in parts if part.velocity is not None],
        "number of coordinates": [len(columns_of(part.positions)) for part in parts],
        "number of id columns": [len(_id_columns(part)) for part in parts],
    }.items():
        if len(kinds := list(dict.fromkeys(values))) > 1:
            raise LagkitError(
                f"The files or frames differ in their {what}: {kinds[0]} and {kinds[1]}. Read "
                "only those of one export."
            )

    def gathered(name: str) -> list[Array]:
        pieces = [columns_of(getattr(part, name)) for part in parts]
        columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        for part in parts:
            setattr(part, name, None)
        return columns

    ids = tuple(_one_kind(column) for column in zip(*map(_id_columns, parts), strict=True))
    time = np.concatenate([np.broadcast_to(part.time, len(part)) for part in parts])
    shared = [name for name in parts[0].attributes if all(name in p.attributes for p in parts)]
    if lost := {name for part in parts for name in part.attributes} - set(shared):
        notes.append(f"Left out what only some frames have: {', '.join(sorted(lost))}.")
    return replace(
        parts[0],
        ids=ids[0] if len(ids) == 1 else ids or None,
        time=time,
        positions=gathered("positions"),
        velocity=gathered("velocity") if all(p.velocity is not None for p in parts) else None,
        attributes={name: _one_kind([p.attributes[name] for p in parts]) for name in shared},
        notes=notes,
        files=files,
    )


def _one_kind(pieces: Sequence[Any]) -> Array:
    return np.concatenate(pieces)


def _id_columns(rows: Rows) -> tuple[Any, ...]:
    return () if rows.ids is None else rows.ids if isinstance(rows.ids, tuple) else (rows.ids,)


def columns_of(vectors: Any) -> list[Array]:
    """The components of (n, d) vectors, which may be a list of them already."""
    return vectors if isinstance(vectors, list) else list(np.asanyarray(vectors).T)


def _stacked(vectors: Any) -> Array:
    return np.column_stack(vectors) if isinstance(vectors, list) else vectors
