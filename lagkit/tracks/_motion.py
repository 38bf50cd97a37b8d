"""Rigid motions of points."""

from typing import Any

import numpy as np

from .._core.frozen import Array


def turned(vectors: Array, radians: Any, axis: int) -> Array:
    """`vectors` (n, d) turned by the right-hand rule about `axis`; in 2-D, from x towards y."""
    a, b = (0, 1) if vectors.shape[1] == 2 else ((axis + 1) % 3, (axis + 2) % 3)
    cos, sin = np.cos(radians), np.sin(radians)
    result = np.array(vectors, float)
    result[:, a] = cos * vectors[:, a] - sin * vectors[:, b]
    result[:, b] = sin * vectors[:, a] + cos * vectors[:, b]
    return result


def mirrored(vectors: Array, axis: int) -> Array:
    """`vectors` (n, d) with one component reversed."""
    result = np.array(vectors, float)
    result[:, axis] *= -1
    return result
