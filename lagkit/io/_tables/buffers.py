"""Columns that grow block by block, already in the shape that tracks need."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..._core.frozen import Array
from .._files import limits as _limits


class Store:
    """Takes Arrow tables and keeps their values only, so that Arrow can use its memory again."""

    def __init__(
        self, labels: list[str], numbers: list[str], vectors: list[list[str]], what: str
    ) -> None:
        grouped = {name for group in vectors for name in group}
        groups = [*filter(None, vectors), *([name] for name in numbers if name not in grouped)]
        self.arrays = {tuple(group): np.empty((0, len(group))) for group in groups}
        self.arrays |= {(name,): np.empty((0, 1), np.int32) for name in labels}
        self.texts: dict[str, list[Any]] = {}
        self.rows, self.what = 0, what

    def add(self, table: Any, blocks: float) -> None:
        """Append `table`, which is one of about so many `blocks`."""
        start, stop = self.rows, self.rows + table.num_rows
        row_bytes = sum(array.itemsize * array.shape[1] for array in self.arrays.values())
        _limits.must_fit(stop * row_bytes, self.what)
        for name, pieces in self.texts.items():
            pieces += table[name].cast(pa.string()).chunks
        for names, array in list(self.arrays.items()):
            first = table[names[0]]
            if array.dtype.kind == "i" and (first.type != pa.int64() or first.null_count):
                earlier = pa.array(self.arrays.pop(names)[:start, 0]).cast(pa.string())
                self.texts[names[0]] = [earlier, *first.cast(pa.string()).chunks]
                continue
            values = [table[name].to_numpy() for name in names]
            if array.dtype == np.int32 and (values[0].astype(np.int32) != values[0]).any():
                array = _moved(array, start, len(array), np.int64)
            if stop > len(array):
                # Pages that are never written take no memory, so room to spare is free.
                room = max(stop, 2 * len(array), 0 if start else int(1.25 * blocks * stop))
                array = _moved(array, start, room, array.dtype)
            for axis, column in enumerate(values):
                array[start:stop, axis] = column
            self.arrays[names] = array
        self.rows = stop

    def columns(self) -> dict[str, Any]:
        """Floats for the numbers; integers or a Categorical for the labels."""
        columns = {
            name: array[: self.rows, axis]
            for names, array in self.arrays.items()
            for axis, name in enumerate(names)
        }
        for name in list(self.texts):
            texts = pa.chunked_array(self.texts.pop(name), pa.string())
            columns[name] = texts.dictionary_encode().to_pandas().array
            del texts
        pa.default_memory_pool().release_unused()
        return columns


def _moved(array: Array, used: int, room: int, dtype: Any) -> Array:
    larger = np.empty((room, array.shape[1]), dtype)
    larger[:used] = array[:used]
    return larger
