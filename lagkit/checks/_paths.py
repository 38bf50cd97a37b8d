"""Tracks as the model sees them: chains of boxes, one lag apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.frozen import Array
from .._numerics.eigen import largest_modulus
from ..errors import LagkitError
from ..spectrum import SlowModes, slow_modes
from ..tracks import Tracks
from ..transfer import Analysed, Chains, Operator, Source, is_analysis, resolve

_MOST_SAMPLES = 5_000_000
PRIOR = 30  # visits' worth of the overall loss rate that steady each box's own


@dataclass(frozen=True, eq=False)
class Paths:
    """The samples of `tracks`, which lie on an even clock with `phases` frames in a lag.

    Attributes
    ----------
    row : each sample's row of the operator, or -1.
    frame : its frame, from 0.
    after : the same track's sample one lag later, or -1; both lie in the operator's boxes.
    """

    tracks: Tracks
    operator: Operator
    phases: int
    row: Array
    frame: Array
    track: Array
    after: Array
    known_modes: SlowModes | None = None

    @classmethod
    def of(
        cls, tracks: "Tracks | Paths", operator: Operator, modes: SlowModes | None = None
    ) -> "Paths":
        """Sample `tracks` for `operator`. Paths pass through, so that checks can share them."""
        if isinstance(tracks, Paths):
            return tracks
        operator._require_square("checks")
        if not isinstance(tracks, Tracks) or tracks.dim != operator.grid.dim:
            raise LagkitError(
                "Give the tracks that the operator was estimated from, then the operator."
            )
        frames = tracks.clock.frames_in(operator.lag) or 1
        # Intervals overlap here about as much as they did for the operator.
        overlap = operator.diagnostics.pairs * frames / tracks.n_observations
        phases = max(m for m in range(1, 9) if frames % m == 0 and (m == 1 or m < 1.5 * overlap))
        stride = operator.lag / phases
        sampled = tracks
        if frames > phases or tracks.clock.frames_in(operator.lag) is None:
            sampled = tracks.resampled(stride, period=getattr(operator.grid, "period", None))
        if (share := _MOST_SAMPLES / sampled.n_observations) < 1:
            order = np.random.default_rng(0).permutation(len(sampled))
            sampled = sampled.select(order[: max(50, int(share * len(sampled)))])
        frame = np.rint((sampled.time - sampled.times[0]) / stride).astype(np.int32)
        track, row = sampled.track_index, operator.locate(sampled.positions).astype(np.int32)
        key = track * (int(frame.max()) + phases + 1) + frame
        after = np.full(len(key), -1, np.int32)
        for ahead in range(1, phases + 1):  # a gap brings the sample one lag on nearer
            found = np.flatnonzero(key[ahead:] == key[:-ahead] + phases)
            after[found] = found + ahead
        after[(row < 0) | (row[after] < 0)] = -1
        if not (after >= 0).any():
            raise LagkitError(
                "None of these tracks is seen twice, one lag apart, in the operator's boxes. Give "
                "the tracks that it was estimated from."
            )
        return cls(sampled, operator, phases, row, frame, track.astype(np.int32), after, modes)

    @cached_property
    def starts(self) -> Array:
        """The samples that have one a lag later."""
        return np.flatnonzero(self.after >= 0).astype(np.int32)

    @cached_property
    def chains(self) -> Chains:
        """The same samples, in the order in which stays and moves are counted."""
        chain = self.track.astype(np.int64) * self.phases + self.frame % self.phases
        order = np.argsort(chain, kind="stable").astype(np.int32)
        return Chains(self.row[order], self.after[order] >= 0, order, len(self.operator))

    @cached_property
    def steps(self) -> int:
        """The length of the record in lags."""
        return int(self.frame.max()) // self.phases

    @cached_property
    def modes(self) -> SlowModes:
        """The operator's slowest modes."""
        return self.known_modes or slow_modes(self.operator)

    @cached_property
    def slow_pair(self) -> tuple[Array, Array]:
        """The slowest right mode, and the left one over the stationary vector; real if possible."""
        operator, modes = self.operator, self.modes
        value, right = modes.values[1], modes.vectors[:, 1]
        rows, core = operator._core
        start = core.stationary * (1 + right[rows].real / np.abs(right).max())
        values, vectors = largest_modulus(core._forward, 2, start=start, tolerance=1e-6)
        values, vectors = np.append(values, values.conj()), np.hstack([vectors, vectors.conj()])
        # Where modes share an eigenvalue, the mate of `right` is a blend of their left vectors.
        near = np.abs(values - value) <= np.abs(values - value).min() + 1e-7
        left = np.zeros(len(operator), complex)
        left[rows] = vectors[:, near] @ (right[rows] @ vectors[:, near]).conj() / core.stationary
        limit = np.quantile(np.abs(left), 0.999)  # barely visited boxes must not decide the answer
        left *= np.minimum(1, limit / np.abs(left).clip(1e-300))
        return (right, left) if abs(value.imag) > 1e-12 else (right.real, left.real)

    @cached_property
    def exposed(self) -> Array:
        """The samples in a box that the record would still show a lag later, were they not lost."""
        return np.flatnonzero((self.row >= 0) & (self.frame <= self.frame.max() - self.phases))

    @cached_property
    def survival(self) -> Array:
        """(n,) for each box, the chance that a track in it is still seen a lag later."""
        size = len(self.operator)
        visits = np.bincount(self.row[self.exposed], minlength=size)
        kept = np.bincount(self.row[self.starts], minlength=size)
        return np.asarray((kept + PRIOR * kept.sum() / visits.sum()) / (visits + PRIOR))

    def groups(self, samples: Array, count: int) -> Array:
        """Deal whole tracks at random into up to `count` groups, and give each sample's."""
        dealt = np.random.default_rng(0).permutation(len(self.tracks)) % count
        return dealt.astype(np.int32)[self.track[samples]]

    def blocks(self, samples: Array, most: int) -> Array:
        """Cut the samples' time into up to `most` equal blocks, and give each sample's.

        Blocks are two lags long where the record allows, since neighbouring steps share eddies.
        """
        step = self.frame[samples] // self.phases
        step -= step.min()
        length = int(step.max()) + 1
        return np.asarray(step * np.int64(min(most, max(length // 2, min(length, 3)))) // length)


Given = Tracks | Paths | Analysed


def paired(tracks: Given, operator: Analysed | Operator | None) -> tuple[Paths, Source]:
    """The paths and the model for a check: from tracks and a model, or from an analysis alone."""
    given: Any = tracks
    if operator is None and is_analysis(given):
        operator, given = given, given.tracks
        if given is None:
            raise LagkitError(
                "This analysis has no tracks to be checked against, as when it was loaded from a "
                "file. Give the tracks, then the analysis."
            )
    source = resolve(operator, "checks")
    return Paths.of(given, source.operator), source
