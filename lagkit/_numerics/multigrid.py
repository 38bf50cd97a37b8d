"""Linear systems of advection and diffusion on a mesh, at a cost in proportion to its cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from .._core.frozen import Array
from ..errors import ConvergenceError
from .kernels import multigrid as kernels

_COARSEST = 1500  # rows, up to which a factorisation is the quickest
_PAIRINGS = 3  # so a level has about an eighth of the rows of the one before
_MOST_ITERATIONS = 400


@dataclass(frozen=True)
class _Level:
    matrix: tuple[Array, Array, Array]
    middle: Array
    inverse: Array
    groups: Array
    count: int


class Multigrid:
    """An approximate inverse of an M-matrix: a W-cycle on merged rows, with ILU as the smoother."""

    def __init__(self, matrix: sp.sparray) -> None:
        self._levels: list[_Level] = []
        matrix = sp.csr_array(matrix)
        while (size := matrix.shape[0]) > _COARSEST:
            groups, coarse = np.arange(size), matrix
            for _ in range(_PAIRINGS):
                pairs = np.empty(coarse.shape[0], np.int64)
                kernels.pair_up(_parts(coarse + coarse.T), pairs)
                merge = sp.csr_array((np.ones(len(pairs)), (pairs, np.arange(len(pairs)))))
                groups, coarse = pairs[groups], sp.csr_array(merge @ coarse @ merge.T)
            if coarse.shape[0] > size / 2:
                break
            parts, middle, inverse = _parts(matrix), np.empty(size, np.uint32), np.empty(size)
            kernels.factor_diagonal(parts, middle, inverse)
            self._levels.append(_Level(parts, middle, inverse, groups, coarse.shape[0]))
            matrix = coarse
        self._factors = spla.splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")

    def solve(self, matrix: Any, rhs: Array, tolerance: float, what: str) -> Array:
        """x with matrix · x = rhs, for a matrix that resembles the one that was given."""
        helper = spla.LinearOperator(matrix.shape, self._cycle, dtype=float)
        size = np.linalg.norm(rhs) or 1.0  # SciPy's tests for a breakdown are absolute
        options = {"rtol": tolerance, "maxiter": _MOST_ITERATIONS, "M": helper}
        with np.errstate(all="ignore"):
            for method in (spla.bicgstab, spla.gcrotmk):
                x, failed = method(matrix, rhs / size, **options)
                if not failed and np.isfinite(x).all():
                    return np.asarray(x * size)
        raise ConvergenceError(
            f"The solver for {what} did not converge. Check the quality of the mesh, and that the "
            "flow solution has converged."
        )

    def _cycle(self, rhs: Array, depth: int = 0, x: Array | None = None) -> Array:
        if depth == len(self._levels):
            return np.asarray(self._factors.solve(rhs))
        level = self._levels[depth]
        x, work = np.zeros(len(rhs)) if x is None else x, np.empty(len(rhs))
        if depth:
            residual: Array = np.zeros(level.count)
            kernels.smooth(level.matrix, level.middle, level.inverse, rhs, x, work)
            kernels.restrict(level.matrix, level.groups, rhs, x, residual)
        else:  # on the finest level, smoothing beforehand costs more than it saves
            residual = np.bincount(level.groups, rhs, level.count)
        correction = self._cycle(residual, depth + 1)
        if depth + 1 < len(self._levels):
            correction = self._cycle(residual, depth + 1, correction)
        x += correction[level.groups]
        kernels.smooth(level.matrix, level.middle, level.inverse, rhs, x, work)
        return x


def _parts(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    """Unsigned indices spare the kernels the test for negative ones."""
    matrix.sort_indices()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
