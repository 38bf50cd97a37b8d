"""The loops of the multigrid preconditioner. Matrices are (indptr, columns, values), sorted."""

from typing import Any

import numpy as np

from . import kernel


@kernel
def pair_up(matrix: Any, groups: Any) -> int:
    """Group each row with its strongest free neighbour, and return the number of groups."""
    indptr, columns, values = matrix
    groups[:] = -1
    count = 0
    for row in range(len(groups)):
        if groups[row] >= 0:
            continue
        free, strongest, best, most = -1, -1, 0.0, 0.0
        for k in range(indptr[row], indptr[row + 1]):
            other, strength = columns[k], -values[k]
            if other != row and strength > most:
                strongest, most = other, strength
            if other != row and groups[other] < 0 and strength > best:
                free, best = other, strength
        if strongest >= 0 and best < 0.1 * most:  # a weak partner would do more harm than none
            groups[row] = groups[strongest]
            continue
        groups[row] = count
        if free >= 0:
            groups[free] = count
        count += 1
    return count


@kernel
def factor_diagonal(matrix: Any, middle: Any, inverse: Any) -> None:
    """The pivots of the diagonal incomplete LU factors, and where each row's diagonal stands."""
    indptr, columns, values = matrix
    for row in range(len(inverse)):
        k, pivot = indptr[row], 0.0
        while columns[k] < row:
            other = columns[k]
            for back in range(middle[other] + 1, indptr[other + 1]):
                if columns[back] == row:
                    pivot -= values[k] * values[back] * inverse[other]
            k += 1
        middle[row], inverse[row] = k, 1 / (pivot + values[k])


@kernel
def smooth(matrix: Any, middle: Any, inverse: Any, rhs: Any, x: Any, work: Any) -> None:
    """Add to x the incomplete factors' solution for its residual."""
    indptr, columns, values = matrix
    for row in range(len(x)):
        left = rhs[row]
        for k in range(indptr[row], middle[row]):
            left -= values[k] * (x[columns[k]] + work[columns[k]])
        for k in range(middle[row], indptr[row + 1]):
            left -= values[k] * x[columns[k]]
        work[row] = left * inverse[row]
    for row in range(len(x) - 1, -1, -1):
        later = 0.0
        for k in range(middle[row] + np.uint32(1), indptr[row + 1]):
            later += values[k] * work[columns[k]]
        work[row] -= later * inverse[row]
        x[row] += work[row]


@kernel
def restrict(matrix: Any, groups: Any, rhs: Any, x: Any, out: Any) -> None:
    """Add each row's residual to its group."""
    indptr, columns, values = matrix
    for row in range(len(x)):
        left = rhs[row]
        for k in range(indptr[row], indptr[row + 1]):
            left -= values[k] * x[columns[k]]
        out[groups[row]] += left
