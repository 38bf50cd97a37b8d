"""The repairs that are safe: dropping fill values, and cutting tracks at wrong links."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._core.display import counted, percent
from .._core.findings import Finding, Note, NotedCaution, key_of
from .._core.frozen import Array
from ._fills import fill_values
from ._links import Links, jumps, restarts

if TYPE_CHECKING:
    from ._tracks import Tracks

_CUTS = ("restart_cut", "jumps_cut")
_OFF = "To use the data as it is, give {repair}."
_MANY = 0.03  # of the links: from here on, the wrong links that are too short to find matter


def without_fills(tracks: "Tracks", *, repair: bool = True) -> "Tracks":
    """The tracks without their fill values and with a note; or as they are, with a warning."""
    if _seen(tracks, "fill_values_dropped"):
        return tracks
    tracks = _without_note(tracks, "fill_values")
    filled, values = fill_values(tracks.positions, tracks.offsets)
    if not filled.any():
        return tracks
    what = (
        f"{counted(int(filled.sum()), 'position')} ({percent(filled.mean())}) with the fill value "
        + " or ".join(f"{value:g}" for value in values)
    )
    numbers = {"positions": filled.sum(), "share": filled.mean(), "value": values[0]}
    if not repair:
        return _noted(tracks, _unrepaired("fill_values", f"There are {what}.", numbers))
    text = f"Dropped {what}, which marks a missing position."
    tracks = tracks._only(~filled, "Every position holds a fill value. Check the export.")
    return _noted(tracks, Note("fill_values_dropped", text, _OFF, {"repair": False}, (), numbers))


def without_wrong_links(tracks: "Tracks", period: Array | None, *, repair: bool = True) -> "Tracks":
    """The tracks cut at wrong links and with a note; or as they are, with a warning."""
    if tracks.n_frames < 2 or any(_seen(tracks, key) for key in _CUTS):
        return tracks
    tracks = _without_note(tracks, "wrong_links")
    links, faults = Links(tracks, period), []
    total, cuts = int(np.isfinite(links.frames).sum()), np.zeros(0, int)
    if len(frames := restarts(links)):
        every = np.flatnonzero(np.isfinite(links.frames))
        # Links that skip that frame cross the restart too.
        passed = (np.searchsorted(frames, links.frame_of(at), "right") for at in (every, every + 1))
        cuts = every[np.not_equal(*passed)]
        links.remove(cuts)
        where = " and ".join(_frame(tracks, frame) for frame in frames)
        text = f"The ids pass to other particles at {where}, as when a run is restarted."
        faults.append(("restart_cut", text, {"frame": frames[0], "time": tracks.times[frames[0]]}))
    if len(found := jumps(links)):
        ends = np.bincount(links.frame_of(found + 1))
        text = (
            f"{counted(len(found), 'link')} ({percent(len(found) / total)}) "
            f"{'jumps' if len(found) == 1 else 'jump'} much further than other tracers at the same "
            "place, as when a track passes to another particle."
        )
        if ends.max() > len(found) / 2:
            text += f" That is mainly at {_frame(tracks, int(ends.argmax()))}."
        faults.append(("jumps_cut", text, {"links": len(found), "share": len(found) / total}))
    if not faults:
        return tracks
    if not repair:
        text = " ".join(text for _, text, _ in faults)
        return _noted(tracks, _unrepaired("wrong_links", text, faults[-1][2]))
    notes: list[Finding] = [
        Note(key, f"{text} The tracks were cut there.", _OFF, {"repair": False}, (), numbers)
        for key, text, numbers in faults
    ]
    if len(found) > _MANY * total:
        text = (
            f"With {percent(len(found) / total)} of the links cut as wrong, shorter wrong links "
            "are likely to remain. They make the vessel seem to mix faster."
        )
        remedy = "Link the tracks again with a smaller search radius."
        notes.append(NotedCaution("many_jumps", text, remedy, numbers=faults[-1][2]))
    offsets = np.union1d(tracks.offsets, np.concatenate([cuts, found]) + 1)
    return _noted(replace(tracks, ids=np.arange(len(offsets) - 1), offsets=offsets), *notes)


def _frame(tracks: "Tracks", frame: int) -> str:
    time = f"{tracks.times[frame]:g} {tracks.time_unit or ''}".strip()
    return f"frame {frame} (counted from 0; the time {time})"


def _unrepaired(key: str, text: str, numbers: dict[str, float]) -> NotedCaution:
    remedy = "Let lagkit repair that, with {repair}."
    return NotedCaution(key, text, remedy, {"repair": True}, (), numbers, "unreliable")


def _seen(tracks: "Tracks", key: str) -> bool:
    """Whether that repair has been made. A second one would cut into what is sound."""
    return key in map(key_of, tracks.notes)


def _noted(tracks: "Tracks", *notes: str) -> "Tracks":
    return replace(tracks, notes=(*tracks.notes, *notes))


def _without_note(tracks: "Tracks", key: str) -> "Tracks":
    notes = tuple(note for note in tracks.notes if key_of(note) != key)
    return replace(tracks, notes=notes) if _seen(tracks, key) else tracks
