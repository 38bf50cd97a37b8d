"""Error bars, by reweighting whole tracks and blocks of time."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.display import Summary
from .._core.frozen import Array, Result
from .._core.machine import progress, spans
from .._core.workers import spread, using
from .._numerics.products import submatrix
from ..counts import count_pairs
from ..markov import MarkovModel, markov_model
from ..mixing import Mixing, mixed_shares
from ..residence import residence_times
from ..spectrum import Spectrum
from ..transfer import Analysed, Operator
from ..units import Units, figures
from ._counted import MATRICES, counted_intervals, with_other_outline
from ._paths import Given, Paths, paired
from ._relaxation import Relaxation, relaxation_of
from ._spread import Scatter, blur_error, half_width, scatter

_PARTS = 6  # groups of tracks, and likewise blocks of time
_EXTRA = 2  # how many more times a part is counted in its replicate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Intervals(Result):
    """95 % intervals, each in the shape of its quantity with a last axis (low, high).

    They cover the counting noise and the flow's unsteadiness within the record. For residence
    times and flows that are counted on the tracks, they also cover the outline of the sets. They
    do not cover the bias of boxes and lag: that is what the checks are for.
    What was not asked for is None; what is undefined is NaN. In the data's units.
    """

    relaxation_time: tuple[float, float]
    eigenvalues: Array | None = None
    transition_matrix: Array | None = None
    flow_rates: Array | None = None
    balanced_flow_rates: Array | None = None
    residence_time: Array | None = None
    mixing_time: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    units: Units

    def _summary(self) -> Summary:
        span = self.units.show_span
        facts = {"relaxation time": span(*self.relaxation_time)}
        if self.eigenvalues is not None and len(self.eigenvalues) > 1:
            facts["second eigenvalue"] = " to ".join(figures(v, 4) for v in self.eigenvalues[1])
        for k, interval in enumerate([] if self.residence_time is None else self.residence_time):
            facts[f"residence in set {k + 1}"] = span(*interval)
        facts |= {f"mixing of {name!r}": span(*both) for name, both in self.mixing_time.items()}
        return Summary("95 % intervals", facts)


def error_bars(
    tracks: Given,
    operator: Analysed | Operator | None = None,
    *,
    spectrum: Spectrum | None = None,
    model: MarkovModel | None = None,
    mixing: Mapping[str, Mixing] | None = None,
    client: Any = None,
) -> Intervals:
    """Intervals for the operator's relaxation time, and for each of its results that is given.

    The operator is estimated again with each of six groups of whole tracks counted three times, and
    likewise each of up to six blocks of time. Unlike leaving parts out, that empties no box.
    With a Dask `client`, its workers share these replicates. Of an analysis, the results are by
    default all its own.
    """
    paths, source = paired(tracks, operator)
    if (result := source.analysis) and spectrum is None and model is None and mixing is None:
        spectrum, model, mixing = result.spectrum, result.model, result.mixing
    with using(client):
        return _intervals(paths, *relaxation_of(paths, source), spectrum, model, mixing or {})


def _intervals(
    paths: Paths,
    relaxation: Relaxation,
    corrected: bool,
    spectrum: Spectrum | None,
    model: MarkovModel | None,
    mixing: Mapping[str, Mixing],
) -> Intervals:
    """See `error_bars`. `corrected` says that the mixing times run on the tracks' clock."""
    operator = paths.operator
    mixed = {name: feed for name, feed in mixing.items() if feed.mixed}
    counted = model is not None and model.source == "tracks"

    slow_pair = paths.slow_pair if corrected else None  # so that workers are not sent the tracks

    def pace_of(replicate: Operator) -> float:
        """Where the tracks set the pace, only the count of e-folds matters: ln of those a step."""
        if slow_pair is None:
            return 0.0
        right, left = slow_pair[0], slow_pair[1] * operator.stationary
        moved = replicate._backward @ np.column_stack([right.real, right.imag]) @ [1, 1j]
        return math.log(-math.log(min(abs(left @ moved / (left @ right)), 1 - 1e-12)))

    def measure(replicate: Operator) -> dict[str, Array]:
        found = {}
        if spectrum is not None:
            found["eigenvalues"] = _rayleigh(replicate, spectrum.vectors)
        if model is not None and counted:
            found |= with_other_outline(replicate, model, spectrum)
        elif model is not None:
            total, method = float(model.volumes.sum()), model.volume_method
            again = markov_model(replicate, model.sets, liquid_volume=total, volumes=method)
            for name in MATRICES:
                found[name] = getattr(again, name)
            found["residence_time"] = residence_times(replicate, model.sets).mean_time
        if mixed:
            found["mixing"] = np.log(_crossings(replicate, list(mixed.values()))) + pace_of(
                replicate
            )
        return found

    own, starts = measure(operator), paths.starts
    schemes = paths.groups(starts, _PARTS), paths.blocks(starts, _PARTS)
    scatters: dict[str, list[Scatter]] = {name: [] for name in own}
    with (
        progress("Error bars", total=2 * _PARTS, unit="replicate") as bar,
        np.errstate(invalid="ignore"),
    ):
        for parts in schemes:
            moves: dict[str, list[Array]] = {name: [] for name in own}
            for found, leverage in spread(_replicate, (operator, measure), _parts(paths, parts)):
                for name, value in found.items():
                    moves[name].append((value - own[name]) * leverage)
                bar.update()
            for name, value in own.items():
                scatters[name].append(
                    scatter(np.reshape(moves[name], (len(moves[name]), *value.shape)))
                )
    errors = {name: half_width(*both) for name, both in scatters.items()}

    values: dict[str, Any] = {}
    if model is not None and counted:
        values = counted_intervals(paths, model, relaxation.time, errors)
    for name in own.keys() - {"mixing", *values}:
        centre = spectrum.values if spectrum is not None and name == "eigenvalues" else own[name]
        limits = {"eigenvalues": (-1, 1), "transition_matrix": (0, 1)}.get(name, (0, math.inf))
        values[name] = np.stack([centre - errors[name], centre + errors[name]], -1).clip(*limits)
    span = relaxation.interval if corrected else relaxation.model_interval
    model_steps = relaxation.model_time / operator.lag
    times = dict.fromkeys(mixing, (math.nan, math.nan))
    exact = np.exp(own["mixing"] - pace_of(operator)) if mixed else ()
    for (name, feed), steps, error in zip(
        mixed.items(), exact, errors.get("mixing", ()), strict=True
    ):
        with np.errstate(divide="ignore"):
            pace = np.abs(np.log(np.array(span) / relaxation.time)) if corrected else np.zeros(2)
        error = math.hypot(error, blur_error(feed.steps, model_steps, feed.tolerance))
        both = np.hypot(np.nan_to_num(error, nan=math.inf), pace)
        low, high = steps * feed.step_time * np.exp(both * [-1, 1])
        # The time that is reported is rounded up to a whole step.
        if corrected:  # so that the feed's own share of the bar can be told from the pace's
            high = feed.time * math.exp(both[1])
        times[name] = min(float(low), feed.time), max(float(high), feed.time)
    return Intervals(relaxation_time=span, mixing_time=times, units=operator.units, **values)


def influences(
    paths: Paths, operator: Operator, measure: Callable[[Operator], Array]
) -> list[Array]:
    """How far each group of tracks, and each block of time, moves `measure`: two (parts, ...)."""
    own, starts, found = measure(operator), paths.starts, []
    for parts in paths.groups(starts, _PARTS), paths.blocks(starts, _PARTS):
        replicates = spread(_replicate, (operator, measure), _parts(paths, parts))
        found.append(np.array([(value - own) * leverage for value, leverage in replicates]))
    return found


def _parts(paths: Paths, parts: Array) -> Iterator[tuple[Array, Array, int]]:
    """The start and end points of each part's pairs, and the number of pairs in all the parts."""
    starts, positions = paths.starts, paths.tracks.positions
    present = np.flatnonzero(np.bincount(parts))
    for part in present if len(present) > 1 else ():
        chosen = starts[parts == part]
        yield positions[chosen], positions[paths.after[chosen]], len(starts)


def _replicate(
    shared: tuple[Operator, Callable[[Operator], Any]], part: tuple[Array, Array, int]
) -> tuple[Any, float]:
    """The measures with one part counted more often, and the factor from shift to influence."""
    (operator, measure), (start, end, sampled) = shared, part
    pairs = float(operator.occupancy.sum())
    extra = max(1, round(_EXTRA * pairs / sampled))
    counts = count_pairs(
        [(start, end)],
        operator.grid,
        lag=operator.lag,
        diffusion=operator.diffusion,
        units=operator.units,
        vessel=operator.vessel,
    )
    more = submatrix(counts.matrix, operator.cells, operator.cells)[0]
    weights = sp.csr_array(operator.weights + extra * more)
    occupancy = operator.occupancy + extra * counts.starts[operator.cells]
    with np.errstate(invalid="ignore"):
        found = measure(operator._reweighted(weights, occupancy))
    return found, (pairs + extra * len(start)) / (extra * sampled)


def _rayleigh(operator: Operator, vectors: Array) -> Array:
    """R's eigenvalues to first order, from vectors that are nearly its own."""
    p = operator.stationary
    vectors = vectors - np.append(0, (p @ vectors)[1:]) * (operator.kind == "closed")
    return np.asarray(p @ (vectors * (operator._backward @ vectors)) / (p @ vectors**2))


def _crossings(operator: Operator, feeds: list[Mixing]) -> Array:
    """Each feed's mixing time in steps, interpolated to move smoothly; NaN if it is far off."""
    steps, final = np.full(len(feeds), np.nan), operator.stationary
    tolerance, share = feeds[0].tolerance, feeds[0].share

    def unevenness(amounts: Array) -> float:
        off = np.abs(amounts / amounts.sum() - final) / final.clip(1e-300)
        return math.log(max(np.quantile(off, share, method="inverted_cdf"), 1e-12) / tolerance)

    for low, high in spans(len(feeds), 16):
        amounts = np.column_stack([feed.amounts for feed in feeds[low:high]])
        limit, before = 3 * max(feed.steps for feed in feeds[low:high]) + 10, amounts
        for step, (block, shares) in enumerate(mixed_shares(operator, amounts, tolerance)):
            for k in np.flatnonzero((shares >= share) & np.isnan(steps[low:high])):
                was, now = unevenness(before[:, k]), unevenness(block[:, k])
                steps[low + k] = max(step + (now / (was - now) if was > now else 0), 0.5)
            if step >= limit or not np.isnan(steps[low:high]).any():
                break
            before = block
    return steps
