"""A few dozen steps of block Lanczos, in single precision."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from .._core.frozen import Array
from .._core.machine import in_threads
from .blocks import Step, inner, stretches, times
from .products import aligned

WIDTH = 16  # vectors in a block, and so the most copies of one eigenvalue that are found
MOST_STEPS = 32  # every block is kept
_OVERLAP = 1e-5


def ritz_vectors(
    step: Step, start: Array, keep: int, settled: Callable[[Array, Array], object]
) -> Array:
    """Up to `keep` guesses of the leading eigenvectors, from the Krylov space of `start`.

    Parameters
    ----------
    step : the product with a symmetric matrix whose norm is about 1.
    start : (n, WIDTH) independent vectors.
    settled : says from the `keep` leading Ritz values and their residual norms whether to stop.
    """
    size = len(start)
    basis = np.empty((MOST_STEPS * WIDTH, size), np.float32)  # rows stay untouched until needed
    small = np.zeros((len(basis) + WIDTH, len(basis)))  # the matrix in that basis: its lower half
    block, image = aligned(size, WIDTH, np.float32), aligned(size, WIDTH, np.float32)
    image[:] = start
    coupling = np.linalg.cholesky(inner(image, image)).T
    clear_until = 0
    for steps in range(1, MOST_STEPS + 1):
        done = steps * WIDTH
        last = slice(done - WIDTH, done)
        _divide(image, coupling, block, basis[last])
        step(image, block, (1, 0, 0), block)
        parts, gram = _remove(basis[max(done - 2 * WIDTH, 0) : done], image)
        small[last, last] = parts[-WIDTH:]
        # Rounding lets converged vectors back in, which shows as an overlap with the start.
        # Each block is made of the two before it, so two in a row must be cleared.
        if steps > clear_until and np.abs(basis[:WIDTH] @ image).max() > _OVERLAP:
            clear_until = steps + 1
        if steps <= clear_until:
            gram = _remove(basis[:done], image)[1]
        # Where the space holds nearly all that the matrix leads to, what is left is rounding.
        exhausted = np.linalg.eigvalsh(gram)[0] < 1e-5
        if not exhausted:
            coupling = small[done : done + WIDTH, last] = np.linalg.cholesky(gram).T
        if exhausted or steps % 4 == 0:
            wanted = max(done - keep, 0), done - 1
            values, turn = scipy.linalg.eigh(small[:done, :done], subset_by_index=wanted)
            values, turn = values[::-1], turn[:, ::-1]
            if exhausted or settled(values, np.linalg.norm(coupling @ turn[last], axis=0)):
                break
    return times(basis[:done].T, np.ascontiguousarray(turn, np.float32))


def _divide(image: Array, triangle: Array, block: Array, rows: Array) -> None:
    """Write image · triangle⁻¹ to `block` (n, w), and its transpose to `rows` (w, n)."""
    inverse = np.linalg.inv(triangle).astype(np.float32)

    def part(s: slice) -> None:
        rows[:, s] = np.matmul(image[s], inverse, out=block[s]).T

    in_threads(part, stretches(len(image)))


def _remove(rows: Array, block: Array) -> tuple[Array, Array]:
    """Take from `block` (n, w) its parts along the orthonormal `rows` (m, n).

    Returns those parts (m, w), and the inner products (w, w) of what is left.
    """
    pieces = stretches(len(block))
    parts = np.sum(in_threads(lambda s: rows[:, s] @ block[s], pieces), axis=0, dtype=float)
    single = parts.astype(np.float32)

    def left(s: slice) -> Array:
        block[s] -= rows[:, s].T @ single
        return block[s].T @ block[s]

    return parts, np.sum(in_threads(left, pieces), axis=0, dtype=float)
