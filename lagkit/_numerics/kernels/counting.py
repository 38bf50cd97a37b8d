"""Locating points in boxes, and counting moves between boxes.

A grid is a tuple with, for each axis, the floats (origin, size, first, length, wraps, stride).
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from . import kernel

_STRETCH = 64  # pairs that are located at a time, so that the divisions run side by side
_OUTSIDE = -(2.0**40)  # so that a sum over axes is negative if any axis is outside


@kernel
def _along(x: float, axis: Any) -> int:
    """One axis's part of a box number."""
    origin, size, first, length, wraps, stride = axis
    index = np.floor((x - origin) / size) - first
    if wraps:
        index -= length * np.floor(index / length)
    return int(index * stride if (index >= 0) & (index < length) else _OUTSIDE)


@kernel
def locate_boxes(points: Any, axes: Any, cells: Any) -> None:
    """Write each point's box into `cells`, or -1."""
    for i in range(len(points)):
        cell = 0
        for axis in range(len(axes)):
            cell += _along(np.float64(points[i, axis]), axes[axis])
        cells[i] = max(cell, -1)


@kernel
def tally(cells: Any, totals: Any) -> None:
    """Add one to the total of each cell that is not -1."""
    for cell in cells:
        if cell >= 0:
            totals[cell] += 1


@kernel
def group_by_cell(cells: Any, points: Any, cursor: Any, grouped: Any, low: int, high: int) -> None:
    """Copy the points of the cells low:high to where each cell's cursor stands, and advance it."""
    for i in range(len(cells)):
        cell = cells[i]
        if low <= cell < high:
            at = cursor[cell]
            cursor[cell] = at + 1
            for axis in range(points.shape[1]):
                grouped[at, axis] = points[i, axis]


@kernel
def count_rows(pairs: Any, stencil: Any, scratch: Any, out: Any, row: int, stop: int) -> Any:
    """Fill rows from `row` on, until `stop` or until the buffers are full.

    `pairs` is end points grouped by start cell. The stencil is separable: `shifts` along one axis
    (the last is 0), and `picks` (points, 3) that say which shift each point takes on each axis.
    Returns the next row and the number of entries written.
    """
    offsets, ends, axes = pairs
    shifts, picks = stencil
    sums, marks = scratch  # sums has a place after the last cell, for all that falls outside
    seen = marks.view(np.uint8)
    columns, values, lengths, left = out
    outside, width = len(lengths), len(shifts)
    parts, along = np.zeros((3 * width, _STRETCH), np.int64), np.empty(_STRETCH)
    written = 0
    while row < stop:
        most = min((offsets[row + 1] - offsets[row]) * len(picks), outside)
        if written + most >= len(columns):
            break
        lowest, highest = outside, 0  # along the first axis, which bounds the box numbers
        for pair in range(offsets[row], offsets[row + 1], _STRETCH):
            size = min(_STRETCH, offsets[row + 1] - pair)
            for axis in range(len(axes)):
                for i in range(size):
                    along[i] = ends[pair + i, axis]
                geometry = axes[axis]
                for m in range(width):
                    shift, line = shifts[m], axis * width + m
                    for i in range(size):
                        parts[line, i] = _along(along[i] + shift, geometry)
            for m in range(width):
                for i in range(size):
                    lowest = min(lowest, parts[m, i] if parts[m, i] >= 0 else outside)
                    highest = max(highest, parts[m, i])
            for i in range(size):
                left[row] += (
                    parts[width - 1, i] + parts[2 * width - 1, i] + parts[3 * width - 1, i] < 0
                )
            for point in range(len(picks)):
                a, b, c = picks[point, 0], picks[point, 1], picks[point, 2]
                for i in range(size):
                    box = np.uint64(parts[a, i] + parts[b, i] + parts[c, i])
                    cell = min(box, np.uint64(outside))
                    sums[cell] += 1
                    seen[cell >> np.uint64(3)] = 1
        sums[outside] = 0
        # Marks on groups of 8 cells, read 8 at a time, give the columns in order without a sort.
        first, last = written, min(highest + int(axes[0][5]), outside)
        for word in range(lowest >> 6, (last >> 6) + 1):
            bits = marks[word]
            if bits:
                marks[word] = 0
            while bits:
                group = (word << 6) + np.int64(trailing_zeros(bits))  # type: ignore[call-arg]
                bits &= bits - np.uint64(1)
                for column in range(np.uint64(group), np.uint64(group + 8)):
                    columns[np.uint64(written)], values[np.uint64(written)] = column, sums[column]
                    written += sums[column] != 0  # without a branch, which would be mispredicted
                    sums[column] = 0
        lengths[row] = written - first
        row += 1
    return row, written
