"""lagkit's own track file. Observations lie in order of time, so a frame can be read alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.frozen import Array, read_only
from ..errors import LagkitError
from ..tracks import Clock, Source, Tracks, stable_order
from ._files.limits import must_fit
from ._files.numbered import listed
from ._native import codecs as c
from ._native.container import HEADER, Reader, Unknown, Writer, open_file, require
from ._reading.assemble import Origin
from ._reading.probe import Probe
from ._reading.rows import Frames, Options, Rows
from ._streaming.listing import Indexed


def recognise(file: Probe) -> bool:
    """Any file that lagkit saved, so that a result is not searched for tracks."""
    return HEADER in file.hdf5_names


def read(files: list[Path], options: Options) -> Tracks:
    """The tracks, whole. As `Frames` they would lose their clock and their vertical axis."""
    if len(files) > 1:
        names = listed([path.name for path in files], 3)
        raise LagkitError(f"Each of {names} is a data set of its own. Give one of them.")
    with open_file(files[0]) as file:
        tracks: Tracks = TRACKS.read(_content(file), file)
    return tracks


def frames(files: list[Path], options: Options) -> Frames | None:
    """The file's frames, each read only when it is asked for."""
    if len(files) > 1:
        return None
    with open_file(files[0]) as file:
        stored = _Observations(_content(file), file)
    about, sizes = stored.about, np.diff(stored.starts).tolist()
    clock, units = about["clock"], about["units"]

    def frame(index: int) -> Rows:
        with open_file(files[0]) as file:
            again = _Observations(_content(file), file, about)
            track, time, positions, attributes = again.read(index, index + 1)
        return Rows(
            about["ids"][track],
            time,
            positions,
            units.length,
            units.time,
            attributes=attributes,
            time_is_age=about["time_is_age"],
            rpm=units.rpm,
        )

    notes, up = list(about["notes"]), about["given_up"]
    return Indexed(clock.times, frame, units.time, notes, sizes=sizes, clock=clock, up=up)


def _content(file: Reader) -> Any:
    if (kind := file.header["kind"]) != "tracks":
        raise LagkitError(
            f"{file.path} holds no tracks: it is a saved {kind}. Open it with lagkit.load, or give "
            "the tracks that it was made from."
        )
    return file.header["content"]


def _check_clock(clock: Clock) -> None:
    require(clock.kind in ("even", "uneven", "own"), "the clock is of no known kind")
    times = clock.times
    rising = len(times) and np.isfinite(times).all() and (np.diff(times) >= 0).all()
    require(rising and (clock.step > 0 or len(times) == 1), "the frames' times do not rise")


CLOCK = c.Record(
    Clock,
    {"times": c.FLOATS, "step": c.NUMBER, "kind": c.TEXT, "jitter": c.NUMBER},
    build=lambda times, **rest: Clock(read_only(times), **rest),
    check=_check_clock,
)
_WHERE = {"path": c.TEXT, "format": c.TEXT, "files": c.TEXTS}
_COUNTS = c.optional(c.sequence(c.WHOLE, length=2))
SOURCES = {
    "named": c.Record(Source, _WHERE),
    "read": c.Record(Origin, {**_WHERE, "as_read": _COUNTS, "as_kept": _COUNTS}),
}
# What is stored as `Tracks` hold it. The rest is sorted by time, under "observations".
ABOUT = c.Record(
    Tracks,
    {
        "ids": c.ARRAY,
        "clock": CLOCK,
        "units": c.UNITS,
        "notes": c.FINDINGS,
        "time_is_age": c.FLAG,
        "source": c.optional(c.one_kind_of("source", SOURCES)),
        "given_up": c.optional(c.TEXT),
    },
    build=dict,
)


def _write(tracks: Tracks, out: Writer, name: str) -> dict[str, Any]:
    if (source := tracks.source) and type(source) not in (Source, Origin):
        tracks = replace(tracks, source=Source(source.path, source.format, source.files))
    times = tracks.times
    frame = np.searchsorted(times, tracks.time).clip(max=len(times) - 1)
    on_frames = np.array_equal(times[frame], tracks.time)
    if not on_frames:  # jitter: each belongs to the nearest frame
        frame = np.searchsorted((times[1:] + times[:-1]) / 2, tracks.time)
    starts = np.concatenate([[0], np.cumsum(np.bincount(frame, minlength=len(times)))])
    order = stable_order(frame.astype(np.int64, copy=False))
    numbers = np.arange(len(tracks), dtype=np.min_scalar_type(len(tracks)))
    by_time = c.Codec(
        lambda values, out, name: out.array(np.take(values, order, axis=0), name), c.ARRAY.read
    )
    observations = {
        "frame_starts": out.array(starts, f"{name}/frame_starts"),
        "track": by_time.write(np.repeat(numbers, np.diff(tracks.offsets)), out, f"{name}/track"),
        "time": None if on_frames else by_time.write(tracks.time, out, f"{name}/time"),
        "positions": by_time.write(tracks.positions, out, f"{name}/positions"),
        "attributes": c.by_name(by_time).write(tracks.attributes, out, f"{name}/attributes"),
    }
    return {**ABOUT.write(tracks, out, name), "observations": observations}


class _Observations:
    """The rows of an open file, checked as they are read."""

    def __init__(self, entry: Any, file: Reader, known: Any = None) -> None:
        about = dict(entry)
        rows = dict(about.pop("observations"))
        self.about = known or ABOUT.read(about, file)
        self.starts = c.INTEGERS.read(rows.pop("frame_starts"), file).astype(np.int64)
        ids, times, starts = self.about["ids"], self.about["clock"].times, self.starts
        require(ids.ndim == 1 and len(ids), "there are no ids")
        require(
            len(starts) == len(times) + 1 and starts[0] == 0 and (np.diff(starts) >= 0).all(),
            "the index of frames is out of order",
        )

        def column(entry: Any, *_: Any) -> Any:
            shape, read = file.lazy(entry)
            require(shape[:1] == (starts[-1],), f"{entry['dataset']} has the wrong length")
            return read

        self._track, self._positions = column(rows.pop("track")), column(rows.pop("positions"))
        self._time = None if (time := rows.pop("time")) is None else column(time)
        self._attributes = {name: column(part) for name, part in rows.pop("attributes")}
        if rows:
            raise Unknown(f"the field {min(rows)!r}")

    def read(self, first: int, stop: int) -> tuple[Array, Array, Array, dict[str, Array]]:
        """Track numbers, times, positions and attributes of the frames from `first` to `stop`."""
        rows = slice(int(self.starts[first]), int(self.starts[stop]))
        track, positions = self._track(rows), self._positions(rows)
        if self._time is None:
            sizes = np.diff(self.starts[first : stop + 1])
            time = np.repeat(self.about["clock"].times[first:stop], sizes)
        else:
            time = self._time(rows)
        require(
            track.dtype.kind == "u" and track.ndim == 1 and (track < len(self.about["ids"])).all(),
            "an observation belongs to no track",
        )
        require(
            positions.shape[1:] in ((2,), (3,))
            and positions.dtype in (np.float32, np.float64)
            and (time.dtype, time.ndim) == (np.float64, 1)
            and np.isfinite(positions).all()
            and np.isfinite(time).all(),
            "the positions or times are not finite numbers",
        )
        return track, time, positions, {name: read(rows) for name, read in self._attributes.items()}


def _read(entry: Any, file: Reader) -> Tracks:
    stored = _Observations(entry, file)
    about = stored.about
    must_fit(40 * int(stored.starts[-1]), file.path)  # a track, a time, a place and its order
    track, time, positions, attributes = stored.read(0, len(about["clock"].times))
    track = track.astype(np.int64)
    lengths = np.bincount(track, minlength=len(about["ids"]))
    require(lengths.all(), "a track has no observation")
    offsets, order = np.concatenate([[0], np.cumsum(lengths)]), stable_order(track)
    time, positions = time[order], np.take(positions, order, axis=0)
    rising = time[1:] > time[:-1]
    rising[offsets[1:-1] - 1] = True
    require(rising.all(), "a track's times do not rise")
    require(about["given_up"] in (None, *"xyz"[: positions.shape[1]]), "the vertical is no axis")
    attributes = {name: np.take(values, order, axis=0) for name, values in attributes.items()}
    return Tracks(offsets=offsets, time=time, positions=positions, attributes=attributes, **about)


TRACKS = c.Codec(_write, _read)
