"""Leading eigenpairs of large sparse matrices."""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg as spla

from .._core.frozen import Array
from .._core.machine import progress, require_memory, serial_blas
from ..errors import ConvergenceError
from . import lanczos
from .blocks import Step, applied, inner, joined, panels, times
from .products import Product, aligned

DENSE = 400  # rows up to which LAPACK on the dense matrix is the quickest
LARGE = 1_000_000  # entries from which time matters more than the last digits
MOST_PRODUCTS = 20_000
_SINGLE = 1.5e-6  # the least residual that single precision reaches

_REMEDY = (
    "That happens when many parts of the data hardly exchange anything. Use larger boxes, more "
    "diffusion or a longer lag."
)


def largest_symmetric(
    step: Step, start: Array, count: int, *, floor: float, entries: int
) -> tuple[Array, Array]:
    """The `count` algebraically largest eigenpairs of a symmetric matrix with spectrum ≤ 1.

    Subspace iteration under a Chebyshev filter. It multiplies a whole block for each pass over the
    matrix, and unlike Lanczos on one vector it cannot miss a copy of a repeated eigenvalue, which
    symmetric vessels are full of. A large matrix first gets some steps of block Lanczos, which
    needs a third of the products but keeps every one; the filter does what those leave undone.

    Parameters
    ----------
    step : the product, as `Product.into`.
    start : (n, m) guesses; random vectors fill up the block.
    floor : a lower bound of the spectrum.
    """
    size = len(start)
    require_memory(100.0 * size * count, f"{count:,} vectors on {size:,} boxes", "Ask for fewer.")
    if size <= max(DENSE, 4 * count):
        values, vectors = np.linalg.eigh(applied(step, np.eye(size), np.float64))
        return values[: -count - 1 : -1], vectors[:, : -count - 1 : -1]
    width = 16 if count <= 6 else 32 * math.ceil(1.5 * count / 32)
    block = np.random.default_rng(0).standard_normal((size, width), np.float32) / math.sqrt(size)
    guesses = start[:, :width] / np.linalg.norm(start[:, :width], axis=0).clip(1e-300)
    # Some noise stays in the guesses, lest a mode in a few boxes be orthogonal to them all.
    block[:, : guesses.shape[1]] = guesses + 0.3 * block[:, : guesses.shape[1]]
    kind = np.float32 if entries > LARGE else np.float64
    degree, products = 6, 0

    def allowed(values: Array) -> Array:
        """The residual that each vector may keep."""
        # The first vectors make the sets, where a small error moves boxes across the cut.
        loosest = _spread(values, count) * (3e-3 if entries > LARGE else 1e-7)
        return np.asarray(loosest * np.geomspace(0.01, 1, count))

    with serial_blas(), progress("Solving for the spectrum", unit="product") as bar:
        if entries > LARGE and count <= lanczos.WIDTH and size > 1000:

            def counted(*operands: Any) -> Array:
                bar.update()
                return step(*operands)

            found = lanczos.ritz_vectors(
                counted,
                block[:, : lanczos.WIDTH],
                width,
                lambda values, errors: (errors[:count] <= allowed(values).clip(_SINGLE)).all(),
            )
            block[:, : found.shape[1]] = found
        else:
            block = _filtered(step, block, kind, degree, floor, 0.5)
        while products < MOST_PRODUCTS:
            values, block, residuals = _rayleigh_ritz(step, block, kind, count)
            products += degree + 1
            spread, tolerances = _spread(values, count), allowed(values)
            if kind is np.float32 and spread < 3e-3:  # more than single precision resolves
                kind = np.float64
            tolerances = tolerances.clip(_SINGLE if kind is np.float32 else 1e-12)
            if (residuals <= tolerances).all():
                return values[:count], np.array(block[:, :count], float)
            cut = max(min(values[-1], values[count - 1] - 1e-3 * spread), floor + 1e-3)
            growths = np.array([_growth(value, floor, cut) for value in values[:count]])
            needed = (np.log(1.5 * residuals.clip(1e-300) / tolerances) / growths).max()
            safe = (11 if kind is np.float32 else 16) / _growth(1.0, floor, cut)
            degree = max(2, math.ceil(min(needed, safe, 2 * degree + 10, 1000)))
            block = _filtered(step, block, kind, degree, floor, cut)
            bar.update(degree + 1)
    raise ConvergenceError(
        f"The eigenvalue solver did not converge in {products:,} products. {_REMEDY}"
    )


def _spread(values: Array, count: int) -> float:
    """How far below 1 the values reach, a little past the `count` that are wanted."""
    return float(1 - values[min(count + 3, len(values) - 1)])


def _growth(value: float, floor: float, cut: float) -> float:
    """By how many e-folds one degree of the filter raises `value` above those in [floor, cut]."""
    return math.acosh(max(1 + 2 * (value - cut) / (cut - floor), 1 + 1e-14))


def _filtered(step: Step, block: Array, kind: Any, degree: int, floor: float, cut: float) -> Array:
    """The Chebyshev polynomial that is within ±1 on [floor, cut], applied to `block`."""
    centre, half = (cut + floor) / 2, (cut - floor) / 2
    parts = []
    for older in panels(block, kind):
        newer = step(
            aligned(len(older), older.shape[1], kind), older, (1 / half, -centre / half, 0), older
        )
        for _ in range(degree - 1):
            older, newer = newer, step(older, newer, (2 / half, -2 * centre / half, -1), newer)
        parts.append(newer)
    return joined(parts, block.shape[1])


def _rayleigh_ritz(step: Step, block: Array, kind: Any, count: int) -> tuple[Array, Array, Array]:
    """Ritz values in descending order, their vectors, and the first `count` residual norms."""
    gram = inner(block, block)
    norms = np.sqrt(gram.diagonal())
    unit = gram / np.outer(norms, norms)
    if (condition := np.linalg.cond(unit)) > 1e13:
        block = np.ascontiguousarray(scipy.linalg.qr(block.astype(float), mode="economic")[0], kind)
    elif condition > 100:
        block = times(block, np.linalg.inv(np.linalg.cholesky(unit)).T / norms[:, None])
    if condition > 100:
        gram = inner(block, block)
    image = applied(step, block, kind)
    small = inner(block, image)
    values, rotation = scipy.linalg.eigh((small + small.T) / 2, gram)
    values, rotation = values[::-1], np.ascontiguousarray(rotation[:, ::-1], kind)
    vectors = times(block, rotation)
    errors = times(image, rotation[:, :count]) - vectors[:, :count] * values[:count].astype(kind)
    return values, vectors, np.sqrt(np.einsum("ij,ij->j", errors, errors))


def largest_modulus(
    matrix: Product, count: int, *, start: Array | None = None, tolerance: float = 1e-9
) -> tuple[Array, Array]:
    """At least `count` eigenpairs of a real matrix, by falling modulus; all of a small one."""
    size = matrix.shape[0]
    if size <= max(DENSE, 3 * count + 4):
        values, vectors = np.linalg.eig(matrix.to_scipy().toarray())
    else:
        first = np.random.default_rng(0).standard_normal(size)
        if start is not None:
            first = start / np.linalg.norm(start) + 0.01 * first / math.sqrt(size)
        values, vectors = _arnoldi(matrix, count, first, tolerance)
    # Among equal moduli, the eigenvalue nearest to 1 leads, and each conjugate follows its mate.
    order = np.lexsort((-values.imag, -values.real.round(9), -np.abs(values).round(11)))
    return values[order].astype(complex), vectors[:, order]


def _arnoldi(matrix: Product, count: int, start: Array, tolerance: float) -> tuple[Array, Array]:
    size = matrix.shape[0]
    with serial_blas(), progress("Solving for the slowest modes", unit="product") as bar:

        def multiply(x: Array) -> Array:
            bar.update()
            return matrix @ x.ravel()

        action = spla.LinearOperator(matrix.shape, multiply, dtype=float)
        # Many modes of nearly one modulus, as in solid-body rotation, need a wider basis.
        for basis in (max(20, 3 * count), max(120, 6 * count)):
            try:
                return spla.eigs(
                    action,
                    k=count,
                    ncv=min(basis, size),
                    v0=start,
                    tol=tolerance,
                    maxiter=max(1, MOST_PRODUCTS // (4 * basis)),
                )
            except spla.ArpackError:
                continue
    if size <= 2500 and size < MOST_PRODUCTS:
        return np.linalg.eig(matrix.to_scipy().toarray())
    raise ConvergenceError(f"The solver for the slowest modes did not converge. {_REMEDY}")
