"""How long the contents of each box stay in their compartment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from ._core.display import Summary
from ._core.frozen import Array, Table
from ._numerics.products import Product, submatrix
from ._numerics.systems import solve_transient
from .compartments import Compartments
from .errors import LagkitError
from .transfer import Analysed, Operator, resolve, time_correction


@dataclass(frozen=True, eq=False, repr=False)
class ResidenceTimes(Table):
    """The expected time left in its compartment for what starts in each box.

    It counts the starting step and sees only every lag. It is not the length of a whole visit.

    Attributes
    ----------
    steps : (n,) in lags; NaN in the background, and infinite where there is no way out.
    """

    steps: Array
    sets: Compartments
    lag: float

    @property
    def time(self) -> Array:
        """(n,) the same in the data's unit of time."""
        return self.steps * self.lag

    @property
    def mean_steps(self) -> Array:
        """(K,) the mean over each compartment's boxes, in lags."""
        sets = self.sets
        weighted = np.where(sets.labels > 0, self.steps, 0) * sets.operator.volumes
        return np.bincount(sets.labels, weighted, len(sets) + 1)[1:] / sets.volumes

    @property
    def mean_time(self) -> Array:
        """(K,) the same in the data's unit of time."""
        return self.mean_steps * self.lag

    def histogram(self, compartment: int | str, *, bins: Any = 30) -> tuple[Array, Array]:
        """Boxes in each bin, and the edges in the data's unit of time, for one compartment."""
        times = self.time[self.sets.mask(compartment)]
        if not np.isfinite(times).all():
            raise LagkitError(
                f"The compartment {compartment!r} has no finite residence times: it is the "
                "background, or nothing leaves it. Choose another."
            )
        flat = np.ptp(times) <= 1e-9 * times.max()  # rounding alone must not set the range
        return np.histogram(times, bins, (times[0] / 2, times[0] * 1.5) if flat else None)

    def _columns(self) -> dict[str, Any]:
        factor, unit = self.sets.operator.units.time_scale()
        longest = [self.time[self.sets.mask(name)].max() for name in self.sets.names]
        return {
            "name": self.sets.names,
            "mean [steps]": self.mean_steps,
            f"mean [{unit}]": self.mean_time * factor,
            f"longest [{unit}]": np.array(longest) * factor,
        }

    def _summary(self) -> Summary:
        operator = self.sets.operator
        facts = {"one step": operator.units.show_time(self.lag), **time_correction(operator)}
        return Summary("Residence times", facts, {"": self._columns()})


def residence_times(
    operator: Analysed | Operator, sets: Compartments | None = None
) -> ResidenceTimes:
    """Solve (I − P_A) r = 1 in each compartment A. Coherent pairs are taken where they start.

    An analysis gives its own compartments as the default. As in the analysis, a step is one lag:
    the time correction is for the mixing of the whole vessel.
    """
    source = resolve(operator, "residence times", timed=False)
    operator, sets = source.operator, source.compartments(sets)
    steps = np.full(len(operator), np.nan)
    for label in range(1, len(sets) + 1):
        rows = np.flatnonzero(sets.labels == label)
        steps[rows] = steps_to_leave(operator, rows)
    return ResidenceTimes(steps, sets, operator.lag)


def steps_to_leave(operator: Operator, rows: Array) -> Array:
    """The expected steps until what starts in each of the sorted `rows` is in none of them."""
    inner, sums = submatrix(operator.weights, rows, rows)
    leaks = sums * operator.scale[rows] < 1 - 1e-13
    finite = np.full(len(rows), leaks.any())
    if leaks.any() and not operator.irreducible:
        finite = ~_reaching(inner, ~_reaching(inner, leaks))
    steps = np.full(len(rows), np.inf)
    if finite.any():
        if not finite.all():
            inner = submatrix(inner, np.flatnonzero(finite), np.flatnonzero(finite))[0]
        staying = Product.of(inner).scaled(operator.scale[rows[finite]])
        steps[finite] = solve_transient(staying, np.ones(inner.shape[0]), "the residence times")
    return steps


def _reaching(matrix: sp.csr_array, targets: Array) -> Array:
    """Booleans for the states from which one of `targets` can be reached."""
    size = len(targets)
    reverse = sp.vstack([matrix.T.astype(bool), sp.csr_array(targets[None])], format="csr")
    reverse.resize(size + 1, size + 1)
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(reverse, size, return_predecessors=False)] = True
    return reached[:size]
