"""The arrays of a field at one time, and indexing them along one axis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._core.frozen import Array


class Snapshot(NamedTuple):
    """One time of a field: the velocity [x, y, z, component], and further arrays [x, y, z]."""

    velocity: Array
    scalars: Mapping[str, Array]


def along(axis: int, index: Any) -> tuple[Any, ...]:
    """What picks `index` along one axis of an array, and all of the others."""
    return (*[slice(None)] * axis, index)


def lying(values: Array, axis: int, dim: int) -> Array:
    """`values` (n,) shaped to broadcast along one of `dim` axes."""
    return values.reshape([-1 if a == axis else 1 for a in range(dim)])
