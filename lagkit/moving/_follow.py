"""From a family of operators to sets that keep their identity."""

from collections.abc import Sequence

import numpy as np

from .._display import percent
from .._frozen import Array
from .._machine import progress
from ..compartments import find_sets
from ..errors import LagkitError, fraction, one_of, warn, whole
from ..spectrum import eigenspectrum, noise_floor, singular_spectrum
from ..transfer import Operator, OperatorFamily
from ._lineage import Event, changes, heirs
from ._result import MovingSets, set_name

VALUES = 12


def follow_sets(
    family: OperatorFamily,
    *,
    k: int | Sequence[int] | None = None,
    level: float | None = None,
    threshold: float = 0.7,
    method: str = "coherent",
) -> MovingSets:
    """Find the sets of each interval, and follow them by where their liquid goes.

    Parameters
    ----------
    family : the result of `estimate_family`. Its lag is how long a set must hold together.
    k : the number of sets, or one number for each interval. By default, each interval has as many
        as it has values above `level`, so that sets can come and go.
    level : by default, the one that lies in the widest gap of most intervals' spectra.
    threshold : the cut on the SEBA vectors.
    method : "coherent" sets may move within an interval; "invariant" ones only between them.
    """
    if not isinstance(family, OperatorFamily) or len(family) < 2:
        raise LagkitError(
            "Following sets needs two intervals or more. Give the result of lk.estimate_family, "
            "with a lag of at most half the record."
        )
    if k is not None and level is not None:
        raise LagkitError("Both k= and level= fix the number of sets. Give one of them.")
    solvers = {"coherent": singular_spectrum, "invariant": eigenspectrum}
    solve = solvers[one_of(method, "method", solvers)]
    counts = None if k is None else _counts(k, len(family))
    n = VALUES if counts is None else max(VALUES, int(counts.max()) + 1)
    spectra = []
    with progress("Solving each interval", total=len(family), unit="interval") as bar:
        for operator in family:
            spectra.append(solve(operator, n=n))  # type: ignore[operator]
            bar.update()
    width = min(len(spectrum.values) for spectrum in spectra)
    values, warnings = np.array([spectrum.values[:width] for spectrum in spectra]), []
    if counts is None:
        floor = float(np.median([noise_floor(operator) for operator in family]))
        level = _clearest_level(values, floor) if level is None else fraction(level, "level")
        counts = (values > level).sum(1).clip(1)
        warnings += _level_warnings(values, level, len(family.pooled))

    found = []
    for number, (spectrum, count) in enumerate(zip(spectra, counts.tolist(), strict=True), 1):
        found.append(find_sets(spectrum, count, threshold))
        warnings += [f"Interval {number}: {text}" for text in found[-1].warnings]
    times = np.append(family.starts, family.starts[-1] + family.pooled.lag)
    own = [*(sets.labels for sets in found), found[-1].end_labels]
    labels, events = _identified(family, own, [len(sets) for sets in found], times)
    size = int(labels.max()) + 1
    moved = [_moved(op, labels[i], labels[i + 1], size, size) for i, op in enumerate(family)]
    warn(warnings)
    return MovingSets(
        times, labels, np.array(moved), events, values, level, family, method, tuple(warnings)
    )


def _counts(k: int | Sequence[int], intervals: int) -> Array:
    counts = np.array([whole(count, "number of sets") for count in np.ravel(k).tolist()])
    if np.ndim(k) and len(counts) != intervals:
        raise LagkitError(
            f"There are {intervals} intervals, but {len(counts)} numbers of sets. Give one number, "
            "or one for each."
        )
    return np.broadcast_to(counts, intervals)


def _clearest_level(values: Array, floor: float) -> float:
    """The level from which the intervals' values (intervals, m) keep furthest, on average.

    One level for all means that the number of sets changes only when a value really moves.
    """
    rates = np.sqrt(1 - values[:, 1:].clip(max=1))  # roots of diffusion rates are evenly spaced
    if rates.shape[1] < 2:
        return floor
    highest = min(float(np.sqrt(1 - floor)), float(rates[:, -1].min()))
    # Below every second value the vessel would be one set, which tells nothing.
    tried = np.linspace(min(float(rates[:, 0].min()), highest), highest, 400)
    clearance = np.abs(rates[:, :, None] - tried).min(1)
    divided = rates[:, :1] <= tried
    return float(1 - tried[np.argmax((clearance * (0.5 + 0.5 * divided)).mean(0))] ** 2)


def _level_warnings(values: Array, level: float, boxes: int) -> list[str]:
    above = (values > level).sum(1)
    if above.max() < 2:
        return [
            f"No interval has a second value above {level:.3g}, so the vessel is one set "
            "throughout. Use a shorter lag or a lower level=."
        ]
    if above.max() == values.shape[1] < boxes:
        return [
            f"Some intervals have over {VALUES - 1} values above {level:.3g}, and only the first "
            f"{VALUES} sets are followed. Use a longer lag or a higher level=."
        ]
    rates = np.sqrt(1 - values.clip(max=1))
    steps = np.diff(rates[:, 1:], axis=1)
    at = np.flatnonzero((above >= 2) & (above < values.shape[1]))
    if steps.shape[1] < 3 or not len(at):
        return []
    vague = steps[at, above[at] - 2] < 1.5 * np.median(steps[at], axis=1)
    return [
        f"In {percent(vague.mean())} of the intervals the spectrum has no gap at the level "
        f"{level:.3g}, so sets may come and go by chance. Try another lag, or fix k=."
    ] * bool(vague.mean() > 0.25)


def _moved(operator: Operator, start: Array, end: Array, rows: int, columns: int) -> Array:
    """(rows, columns): the volume that goes from each label to each, the backgrounds last."""
    arriving = operator._backward @ np.eye(columns)[end - 1]
    row = (start - 1) % rows
    return np.column_stack([np.bincount(row, operator.volumes * a, rows) for a in arriving.T])


def _identified(
    family: OperatorFamily, own: list[Array], counts: list[int], times: Array
) -> tuple[Array, tuple[Event, ...]]:
    """Each time's `own` labels renumbered so that a set keeps its number, and the events."""
    numbers = list(range(1, counts[0] + 1))
    issued, labels, events = counts[0], [own[0]], []
    for i in range(1, len(family)):
        moved = _moved(family[i - 1], own[i - 1], own[i], counts[i - 1] + 1, counts[i] + 1)
        kept, earlier, numbers = heirs(moved), numbers, []
        for later in range(counts[i]):
            issued += later not in kept
            numbers.append(earlier[kept[later]] if later in kept else issued)
        for kind, before, after in changes(moved, kept):
            sides = sorted(earlier[a] for a in before), sorted(numbers[b] for b in after)
            events.append(Event(float(times[i]), kind, *(tuple(map(set_name, s)) for s in sides)))
        labels.append(np.array([0, *numbers])[own[i]])
    labels.append(np.array([0, *numbers])[own[-1]])  # where the last interval leaves its sets
    return np.array(labels), tuple(events)
