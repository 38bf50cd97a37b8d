"""Wrong links: steps at which a track passes from one particle to another.

A long step is not wrong for being long, since an impeller's jet makes long steps too. So steps are
compared with the other steps from the same place, and with steps between random partners.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._core.frozen import Array
from .._core.machine import spans

if TYPE_CHECKING:
    from ._tracks import Tracks

_SAMPLE = 150_000
_FEWEST = 100  # links, from which the usual step is known
_A_CELL = 300  # links


class Links:
    """The steps of some tracks. Link i leads from observation i to observation i + 1.

    Attributes
    ----------
    frames : (n − 1,) how many frames each spans; infinite from the end of one track to the next.
    sample : the numbers of some of the links that skip no frame.
    period : (d,) of each axis that wraps, else 0.
    """

    def __init__(self, tracks: "Tracks", period: Array | None = None) -> None:
        self.tracks, self.vessel = tracks, tracks.vessel
        self.frames = (np.diff(tracks.time) / tracks.clock.step).astype(np.float32)
        self.frames[tracks.offsets[1:-1] - 1] = np.inf
        self.period = np.zeros(tracks.dim) if period is None else period
        rows = np.arange(len(self.frames))
        if len(rows) > _SAMPLE:
            rows = np.unique(np.random.default_rng(0).integers(len(rows), size=_SAMPLE))
        self.sample = rows[self.frames[rows] < 1.75]
        # Tracers that leave by one face and enter by the other show an axis that wraps.
        across = np.abs(self.moves(self.sample)) / np.maximum(self.vessel.extent, 1e-300)
        wraps = ((across > 0.75) & (across <= 1)).sum(0) > ((across > 0.4) & (across <= 0.75)).sum(
            0
        )
        self.period = np.where(self.period > 0, self.period, wraps * self.vessel.extent)

    def remove(self, links: Array) -> None:
        """Take no more notice of these links."""
        self.frames[links] = np.inf
        self.sample = self.sample[np.isfinite(self.frames[self.sample])]

    def moves(self, starts: Array, ends: Array | None = None) -> Array:
        """(n, d) from the observations `starts` to `ends`, by default to the next ones."""
        points = self.tracks.positions
        move = points.take(starts + 1 if ends is None else ends, 0).astype(float)
        move -= points.take(starts, 0)
        if self.period.any():
            move -= self.period * np.rint(move / np.where(self.period > 0, self.period, 1))
        return move

    def lengths(self, starts: Array, ends: Array | None = None) -> Array:
        """(n,) the lengths of those moves."""
        move = self.moves(starts, ends)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", move, move)))

    @cached_property
    def shape(self) -> Array:
        """(d,) the number of coarse cells along each axis."""
        extent = self.vessel.extent
        spread = extent > 1e-3 * extent.max()
        cells = np.clip(len(self.sample) / _A_CELL, 1, 500)
        width = (np.prod(extent[spread]) / cells) ** (1 / max(spread.sum(), 1))
        return np.maximum(np.rint(extent / width), 1).astype(int)

    def cells(self, observations: Array) -> Array:
        """(n,) the coarse cell of each. A point outside the vessel takes the nearest."""
        scale = self.shape / np.maximum(self.vessel.extent, 1e-30)
        index = (self.tracks.positions.take(observations, 0) - self.vessel.lower) * scale
        index = index.clip(0, self.shape - 1).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(index.T), self.shape))

    def frame_of(self, observations: Array) -> Array:
        """(n,) the number of each one's frame, from 0."""
        times = self.tracks.times
        return np.searchsorted((times[1:] + times[:-1]) / 2, self.tracks.time[observations])


def restarts(links: Links) -> Array:
    """The frames in which a track's position has little to do with its position a frame before."""
    rows, tracks = links.sample, links.tracks
    if len(rows) < _FEWEST or tracks.clock.kind == "own":
        return np.zeros(0, int)
    frames, frame, counts = np.unique(
        links.frame_of(rows + 1), return_inverse=True, return_counts=True
    )
    if len(frames) < 3:
        return np.zeros(0, int)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(frame, values) / counts)

    def size(one: list[Array], other: list[Array]) -> Array:
        return np.asarray(np.sqrt(sum(mean(a * b) ** 2 for a in one for b in other)))

    start = tracks.positions[rows].astype(float).clip(links.vessel.lower, links.vessel.upper)
    end = tracks.positions[rows + 1].astype(float).clip(links.vessel.lower, links.vessel.upper)
    before, after = ([x - mean(x)[frame] for x in points.T] for points in (start, end))
    # The size of the whole covariance matrix, which a rotation of the liquid does not change.
    kept = size(before, after) / np.sqrt(size(before, before) * size(after, after)).clip(1e-300)
    travel = mean(links.lengths(rows))

    def neighbours(values: Array) -> Array:
        padded = np.pad(values, 1, mode="reflect")
        return np.array([padded[:-2], padded[2:]])

    usual = neighbours(kept).min(0)
    found = (kept < 0.6 * usual) & (usual - kept > 5 / np.sqrt(counts))
    found &= travel > 1.2 * neighbours(travel).max(0)
    # What happens again and again belongs to the flow, as in stirring by pulses.
    return np.asarray(frames[found & (found.sum() <= max(2, 0.1 * len(frames)))])


def jumps(links: Links) -> Array:
    """The numbers of the links that are far too long for the place where they start."""
    if len(links.sample) < _FEWEST or not links.vessel.extent.any():
        return np.zeros(0, int)
    found = np.union1d(_to_random_partners(links), _isolated(links))
    return found[:0] if _follow_a_route(links, found) else found


class _Surprise:
    """How far a move lies from those that start, and those that end, in the same coarse cells."""

    def __init__(self, links: Links) -> None:
        rows, self.links = links.sample, links
        moves = links.moves(rows)
        self.fits = [self._fit(links.cells(ends), moves) for ends in (rows, rows + 1)]

    def _fit(self, cell: Array, moves: Array) -> tuple[Array, Array]:
        """Each cell's mean move and inverse covariance, as for Student's t, which resists jumps."""
        size, dim = int(self.links.shape.prod()), moves.shape[1]
        squares = np.einsum("ij,ij->i", moves, moves)
        usual = float(np.quantile(squares, 0.75)) / dim
        distance = squares / usual
        for _ in range(3):
            weight = 1 / (4 + distance)
            total = np.bincount(cell, weight, size) + 1
            mean = np.array([np.bincount(cell, weight * x, size) for x in moves.T]).T
            off = (moves - (mean := mean / total[:, None])[cell]).T
            spread = np.array([[np.bincount(cell, weight * a * b, size) for a in off] for b in off])
            fit = mean, np.linalg.inv((spread.T + usual * np.eye(dim)) / total[:, None, None])
            distance = self._distance(fit, cell, moves)
        return fit

    @staticmethod
    def _distance(fit: tuple[Array, Array], cell: Array, moves: Array) -> Array:
        off = moves - fit[0].take(cell, 0)
        return np.asarray(np.einsum("ij,ijk,ik->i", off, fit[1].take(cell, 0), off))

    def __call__(self, starts: Array, ends: Array) -> Array:
        moves = self.links.moves(starts, ends)
        one, other = (
            self._distance(fit, self.links.cells(at), moves)
            for fit, at in zip(self.fits, (starts, ends), strict=True)
        )
        return np.asarray(np.minimum(one, other))


def _to_random_partners(links: Links) -> Array:
    """The links that are more likely to lead to a random partner than to the same particle.

    Real moves become ever rarer with their length. Wrong links level off instead, at a fixed share
    of the moves between random partners, and that share is how many of the links are wrong.
    """
    rows, nothing = links.sample, np.zeros(0, int)
    partners = np.random.default_rng(0).permutation(rows) + 1
    steps, apart = links.lengths(rows), links.lengths(rows, partners)
    if not np.quantile(steps, 0.75) > 0 or np.median(steps) > 0.4 * np.median(apart):
        return nothing  # the frames are too far apart to tell
    if (steps > np.quantile(apart, 0.75)).sum() < 5:
        return nothing
    surprise = _Surprise(links)
    real, random = surprise(rows, rows + 1), np.sort(surprise(rows, partners))
    edges = np.append(np.quantile(random, [0.4, 0.6, 0.8]), np.inf)
    near, middle, far = np.histogram(real, edges)[0]
    level = far >= 5 and max(near, middle) <= 1.5 * far + 2 * np.sqrt(near + far)
    share = (middle + far) / 0.4 / len(rows)
    if not level or min(near, middle) < far / 3 or share > 0.25:
        return nothing
    # Cut from where the wrong links outnumber the right ones.
    real = np.sort(real)
    wrong = share * (len(random) - np.searchsorted(random, real))
    limit = real[np.argmax(2 * wrong - np.arange(len(real), 0, -1))]
    found = []
    for span in spans(len(links.frames), 2**19):
        some = span[0] + np.flatnonzero(links.frames[slice(*span)] < 1.75)
        found.append(some[surprise(some, some + 1) >= limit])
    return np.concatenate(found)


def _isolated(links: Links) -> Array:
    """Single steps far beyond nearly all others, between ordinary steps. A jet has no such step."""
    usual = float(np.quantile(links.lengths(links.sample), 0.95))
    least, extent = 6 * usual, links.vessel.extent
    if not 0 < least < 2 * np.linalg.norm(np.ptp(links.tracks.bounds, axis=0)):
        return np.zeros(0, int)
    speed = np.zeros(len(links.frames) + 2, np.float32)  # link i is at i + 1
    for start, stop in spans(len(links.frames), 2**19):
        lengths = links.lengths(np.arange(start, stop)).clip(max=1e30)
        speed[start + 1 : stop + 1] = lengths / links.frames[start:stop].clip(1)
    long = np.flatnonzero(speed[1:-1] > max(least, 0.05 * extent.max()))
    alone = speed[long + 1] > 4 * np.maximum(speed[long], speed[long + 2])
    # One wrong position makes two long steps, there and back.
    out = long[np.isin(long + 1, long)]
    out = out[4 * links.lengths(out, out + 2) < speed[out + 1]]
    spike = np.isin(long, np.concatenate([out, out + 1]))
    # Where long steps mostly come in a row, there is a jet, and a tracer may just brush it.
    cell, size = links.cells(long), int(links.shape.prod())
    wrong = alone | spike
    jet = (
        np.bincount(cell[~wrong], minlength=size) > 1 + np.bincount(cell[wrong], minlength=size) / 4
    )
    return np.asarray(long[wrong & ~jet[cell]])


def _follow_a_route(links: Links, found: Array) -> bool:
    """Whether most of these links lead from a few places to a few others, as through a pipe."""
    size = int(links.shape.prod())
    share = np.bincount(links.cells(links.sample), minlength=size) / len(links.sample)
    start, end = links.cells(found), links.cells(found + 1)
    _, route, counts = np.unique(start * size + end, return_inverse=True, return_counts=True)
    by_chance = len(found) * share[start] * share[end]
    return bool((counts[route] > 2 + 8 * by_chance).sum() > len(found) / 2)
