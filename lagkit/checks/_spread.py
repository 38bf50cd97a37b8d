"""From the scatter between parts of the data to a 95 % interval."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._frozen import Array


class Scatter(NamedTuple):
    """An estimate's variance, and the degrees of freedom behind it; 0 where it is not known."""

    variance: Any
    freedom: int


def scatter(influence: Array) -> Scatter:
    """From `influence` (parts, ...): how far each independent part moves the estimate."""
    parts = len(influence)
    if parts < 2:
        return Scatter(np.zeros(influence.shape[1:]), 0)
    return Scatter(((influence - influence.mean(0)) ** 2).sum(0) * parts / (parts - 1), parts - 1)


def half_width(*scatters: Scatter) -> Any:
    """Half of a 95 % interval, from the scatter between tracks and between blocks of time.

    Each sees the counting noise, so they are not added: the larger is taken. Where they agree, both
    count towards the degrees of freedom; where one dominates, it alone does (Satterthwaite).
    """
    known = [s for s in scatters if s.freedom]
    if not known:
        return np.full(np.shape(scatters[0].variance), np.inf)
    largest = np.maximum.reduce([s.variance for s in known])
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = [s.variance / largest for s in known]
        freedom = sum(shares) ** 2 / sum(
            v**2 / s.freedom for v, s in zip(shares, known, strict=True)
        )
        return np.where(largest == 0, 0.0, stdtrit(freedom, 0.975) * np.sqrt(largest))
