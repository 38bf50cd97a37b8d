"""The base of every immutable result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .display import Columns, Summarised, to_frame

Array = NDArray[Any]


class Result(Summarised):
    """For frozen dataclasses: their arrays become read-only views."""

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value))


class Table(Result):
    """A result whose summary shows one table."""

    def to_frame(self) -> Any:
        """That table as a pandas DataFrame, in litres and seconds where the units are known."""
        return to_frame(self._columns())

    def _columns(self) -> Columns:
        raise NotImplementedError


def read_only(array: Array) -> Array:
    """A view of `array` that cannot be written to. The array itself stays as it was."""
    view = array.view()
    view.flags.writeable = False
    return view
