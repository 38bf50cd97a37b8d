"""Stiff kinetics in every box at once, each box with its own time step.

SciPy's solvers take one system with one step size, so the fastest box would set the pace of all.
This is the L-stable Rosenbrock method RODAS3 (Sandu et al., Atmos. Environ. 31, 1997). It solves
for the extents of the reactions, so whatever they conserve is conserved to rounding.
"""

import numpy as np

from .._core.frozen import Array
from ..errors import ConvergenceError
from ._chemistry import Kinetics

_MOST_STEPS = 20_000
RUNAWAY = (
    "The solver for the reactions could not go on. Check the rates for a concentration that grows "
    "without bound, and for jumps."
)


class BoxSolver:
    """Advances concentrations (n, S) under the reactions and a steady source.

    Attributes
    ----------
    converted : (2, R) how far each reaction has run in all: slower than `fast`, and faster.
    """

    def __init__(self, kinetics: Kinetics, volumes: Array, tolerance: float, fast: float) -> None:
        self.kinetics, self.volumes, self.tolerance, self.fast = kinetics, volumes, tolerance, fast
        self.converted = np.zeros((2, len(kinetics.change)))
        self._step = np.full(len(volumes), np.inf)

    def advance(self, c: Array, source: Array, span: float) -> None:
        """Move `c` on by `span`, in place."""
        if not len(self.kinetics.change):
            c += source * span
            return
        rows, left = np.arange(len(c)), np.full(len(c), span)
        for _ in range(_MOST_STEPS):
            step = np.minimum(self._step[rows], left)
            with np.errstate(all="ignore"):
                new, extents, error, pace = self._attempt(c[rows], source[rows], step[:, None])
                wanted = step * np.clip(0.9 * error ** (-1 / 3), 0.05, 6)
            good = error <= 1
            c[rows[good]] = new[good]
            amounts, quick = np.abs(extents[good]), pace[good] > self.fast
            self.converted += self.volumes[rows[good]] @ np.array(
                [amounts * ~quick, amounts * quick]
            )
            cut_short = good & (step == left)
            self._step[rows] = np.where(cut_short, np.maximum(wanted, self._step[rows]), wanted)
            rows, left = rows[~cut_short], (left - step * good)[~cut_short]
            if not len(rows):
                return
            if self._step[rows].min() < 1e-30 * span:
                break
        raise ConvergenceError(RUNAWAY)

    def _attempt(self, c: Array, source: Array, step: Array) -> tuple[Array, Array, Array, Array]:
        """New concentrations, the extents, the error as a multiple of the allowed, and the pace."""
        kinetics, change = self.kinetics, self.kinetics.change
        rates = kinetics.rates(c)
        slopes = kinetics.slopes(c, rates)
        jacobian = (slopes.reshape(-1, c.shape[1]) @ change.T).reshape(len(c), len(change), -1)
        inverse = _inverse(np.eye(len(change)) * (2 / step[:, :, None]) - jacobian)
        drift = step * np.einsum("nrs,ns->nr", slopes, source)
        fed = c + step * source

        def solve(right: Array) -> Array:
            return np.nan_to_num(np.einsum("nrq,nq->nr", inverse, right), nan=1e30).clip(
                -1e30, 1e30
            )

        k1 = solve(rates + drift / 2)
        k2 = solve(rates + 4 * k1 / step + 1.5 * drift)
        k3 = solve(kinetics.rates(fed + 2 * k1 @ change) + (k1 - k2) / step)
        k4 = solve(kinetics.rates(fed + (2 * k1 + k3) @ change) + (k1 - k2 - 8 / 3 * k3) / step)
        wanted = 2 * k1 + k3 + k4
        extents, new = _within_supply(fed, wanted, change)
        allowed = self.tolerance * (np.maximum(fed, new) + 1e-3 * kinetics.scale)
        error = ((np.abs(k4 @ change) + np.abs((wanted - extents) @ change)) / allowed).max(1)
        rounding = 1e-14 * (fed + np.abs(extents) @ np.abs(change) + 0.01 * kinetics.scale)
        error[~np.isfinite(error) | (new < -rounding).any(1)] = np.inf
        return np.maximum(new, 0), extents, error, kinetics.pace(slopes)


def _inverse(matrices: Array) -> Array:
    """The inverses of (n, R, R). LAPACK's cost for each call would outweigh the smallest."""
    if matrices.shape[1] == 1:
        return 1 / matrices
    if matrices.shape[1] == 2:
        a, b, c, d = matrices.reshape(-1, 4).T
        return (np.array([d, -b, -c, a]) / (a * d - b * c)).T.reshape(-1, 2, 2)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # those boxes then take a shorter step
        regular = (np.linalg.det(matrices) != 0)[:, None, None]
        inverses = np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[1])))
        return np.where(regular, inverses, np.nan)


def _within_supply(c: Array, extents: Array, change: Array) -> tuple[Array, Array]:
    """Cut back the reactions that would use more than there is; and the new concentrations."""
    extents, new = extents.copy(), c + extents @ change
    for _ in range(len(change) + 1):
        if not len(short := np.flatnonzero((new < 0).any(1))):
            break
        used = np.maximum(-extents[short, :, None] * change, 0)
        covered = np.where(new[short] < 0, 1 + new[short] / used.sum(1), 1).clip(0)
        extents[short] *= np.where(used > 0, covered[:, None, :], 1).min(2)
        new[short] = c[short] + extents[short] @ change
    return extents, new
