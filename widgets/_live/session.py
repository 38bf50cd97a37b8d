"""What the live widgets know and do, free of any widget library."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..._core.frozen import Array
from ...analysis import Analysis
from ...errors import LagkitError
from ...mixing import Mixing, feed_amounts, mixing_time, stepping
from ...regions import Point, Region, as_region, number_or_text
from ...transfer import resolve
from ...vessel import axis_index
from .._plots.dye import concentration, last_step
from .._plots.space import Space

_MOST_FRAMES = 200


@dataclass(frozen=True)
class Cut:
    """A plane, on which `axis` is `at`. What lies before it is cut away; if `flipped`, behind."""

    axis: str | None = None
    at: float = 0.0
    flipped: bool = False

    def hidden(self, space: Space) -> Any:
        """The places that are cut away, as `Space.panel` takes them."""
        if self.axis is None or space.grid.dim == 2:
            return False
        return space.in_front(axis_index(self.axis, 3), self.at, flipped=self.flipped)


class Session:
    """One analysis as it is being explored. The `listeners` are called when `result` changes."""

    def __init__(self, result: Analysis) -> None:
        if not isinstance(result, Analysis):
            raise LagkitError(f"This is a {type(result).__name__}. Give a result of lk.analyze.")
        self.result, self.space = result, Space(result.operator)
        self.listeners: list[Callable[[], None]] = []

    @property
    def most_sets(self) -> int:
        """How many sets the spectrum can give without a new solve."""
        return len((self.result.singular or self.result.spectrum).values)

    def choose_sets(self, k: int, threshold: float) -> None:
        """Take another number of sets, or another cut."""
        self._become(self.result.with_sets(k=k, threshold=threshold))

    def keep(self, dye: "Dye") -> str:
        """Add dye that was dropped to the result's feeds and settings. Returns the feed's name."""
        result = self.result
        for name, feed in result.mixing.items():
            if feed.region == dye.region:
                return name
        names = (f"spot {n}" for n in range(1, len(result.mixing) + 2))
        name = next(name for name in names if name not in result.mixing)
        feeds = {**(result.settings.feeds or {}), name: dye.region}
        settings, mixing = result.settings.replace(feeds=feeds), {**result.mixing, name: dye.mixing}
        reasons = {key: why for key, why in result.reasons.items() if key != "feeds"}
        self._become(replace(result, settings=settings, mixing=mixing, reasons=reasons))
        return name

    def _become(self, result: Analysis) -> None:
        self.result = result
        for listener in self.listeners:
            listener()


class Dye:
    """Dye dropped at a region, a point, a feed's or set's name, or text such as "90, 200, 64".

    It is followed only as far as it is asked for, so the first picture costs nothing.
    """

    def __init__(self, result: Analysis, where: Any) -> None:
        source = resolve(result, "dye to follow")  # refuses the graph of tracks, which has no clock
        names = (*source.feeds, *result.sets.names)
        if isinstance(where, str) and ":" not in where and where not in names:
            where = Point([number_or_text(part) for part in where.strip("() ").split(",")])
        self.result, operator = result, result.operator
        self.region: Region = as_region(source.region(where, "feed", feed=True), "feed")
        self.centre = self.region.position(operator.grid.dim, operator.units)
        self._amounts = feed_amounts(operator, self.region, "feed")
        self._steps = stepping(operator, self._amounts[:, None])
        self._frames = [self._stored(next(self._steps))]

    @cached_property
    def mixing(self) -> Mixing:
        """Its mixing curve and time, by the analysis's own criterion and on its clock."""
        known = (feed for feed in self.result.mixing.values() if feed.region == self.region)
        return next(known, None) or mixing_time(self.result, self.region)

    @property
    def stride(self) -> int:
        """The steps between frames: more than one where the frames would fill the memory."""
        return math.ceil(last_step(self.mixing) / _MOST_FRAMES)

    @property
    def last_frame(self) -> int:
        """The first frame in which it is mixed, or the last one that is worth showing."""
        return math.ceil(last_step(self.mixing) / self.stride)

    def steps_until(self, frame: int) -> int:
        """How many steps are still to be computed before `frame` can be shown."""
        return max(0, frame + 1 - len(self._frames)) * self.stride

    def frame(self, frame: int) -> Array:
        """(n,) the concentration after `frame` × `stride` steps, as a multiple of the final one."""
        while len(self._frames) <= frame:
            self._frames.append(self._stored(next(islice(self._steps, self.stride - 1, None))))
        return self._frames[frame].astype(float)

    def _stored(self, block: Array) -> Array:
        relative = concentration(self.result.operator, block[:, 0])
        return np.asarray(relative.clip(max=1e4), np.float16)
