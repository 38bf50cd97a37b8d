"""How many tracers to follow, how often to record them and for how long, by default."""

import math
from typing import Any

import numpy as np

from ..._core.findings import Note
from ...errors import LagkitError, positive
from ...units import Quantity
from .._field import Field
from .timeline import Timeline

FRAMES = 20
_MOST_FRAMES = 200  # of a long series
_TRAVEL = 0.15  # of the vessel's size, between frames
_PAIRS = {2: 500_000, 3: 2_000_000}
_PAIRS_A_BOX = 50
_TRACERS = (10_000, 500_000)


def natural_interval(field: Field, line: Timeline, diffusivity: float) -> float:
    """A time in which tracers cross a fair part of the vessel; whole periods, if there are any."""
    size = float(field.volumes.sum()) ** (1 / field.dim)
    speed = max(field.speed(index) for index in {0, len(field.times) - 1})
    rate = max(speed / (_TRAVEL * size), 2 * field.dim * diffusivity / (_TRAVEL * size) ** 2)
    if rate == 0:
        raise LagkitError(
            "Nothing moves: the velocity is zero throughout the liquid. Check the export, or give "
            "a diffusivity= (--diffusivity)."
        )
    if cycle := line.period or field.units.rotation:
        return cycle * max(1, round(1 / rate / cycle))
    return float(f"{1 / rate:.1g}")


def frame_times(
    field: Field,
    line: Timeline,
    start: float,
    duration: Quantity | None,
    every: Quantity | None,
    diffusivity: float,
) -> tuple[Any, list[str]]:
    """The times at which tracers are recorded, and notes."""
    units = field.units
    length = None if math.isinf(line.last) else line.last - start
    if duration is not None:
        length = positive(units.convert(duration, "time", "duration"), "duration")
    line.require(start, start + (length or 0))
    if every is not None:
        step = positive(units.convert(every, "time", "time between frames"), "time between frames")
    else:
        step = natural_interval(field, line, diffusivity)
        if length is not None:
            cyclic = bool(line.period or units.rotation) and step <= length * (1 + 1e-6)
            frames = min(max(round(length / step), 10), _MOST_FRAMES)
            step = step * math.ceil(length / step / _MOST_FRAMES) if cyclic else length / frames
    length = FRAMES * step if length is None else length
    if not step > 0 or (frames := math.floor(length / step + 1e-3)) < 1:
        raise LagkitError(
            f"Tracers would move for {units.show_time(length)}, which is less than one frame or "
            f"lag of {units.show_time(step)}. Use a shorter one, or an earlier start or a longer "
            "duration."
        )
    if frames > 10**7:
        raise LagkitError(f"That would be {frames:.3g} frames. Record them less often.")
    rest = length - frames * step
    note = Note(
        "last_frame", f"The last {units.show_time(rest)} are less than a frame, and were left out."
    )
    return start + step * np.arange(frames + 1), [note] * bool(rest > 1e-3 * step)


def enough_tracers(field: Field, intervals: int, box: Any = None) -> int:
    """As many as fill the finest useful boxes, or those of the size `box`."""
    pairs = float(_PAIRS[field.dim])
    if box is not None:
        volume = np.prod(field.units.vector(box, field.dim, "box size", repeat=True))
        boxes = field.volumes.sum() / positive(float(volume), "box size")
        pairs = max(pairs / 4, _PAIRS_A_BOX * boxes)
    return int(float(f"{np.clip(pairs / intervals, *_TRACERS):.2g}"))
