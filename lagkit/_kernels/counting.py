"""Locating points in boxes, and counting moves between boxes.

A grid is (d, 6): origin, size, first, shape, wraps and stride for each axis.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from . import kernel

_OUTSIDE = -(2**40)  # so that a sum over axes is negative if any axis is outside


@kernel
def _along(x: float, axes: Any, axis: int) -> int:
    """One axis's part of a box number."""
    index = np.floor((x - axes[axis, 0]) / axes[axis, 1]) - axes[axis, 2]
    if axes[axis, 4]:
        index -= axes[axis, 3] * np.floor(index / axes[axis, 3])
    return int(index * axes[axis, 5]) if 0 <= index < axes[axis, 3] else _OUTSIDE


@kernel
def locate_boxes(points: Any, axes: Any, cells: Any) -> None:
    """Write each point's box into `cells`, or -1."""
    for i in range(len(points)):
        cell = 0
        for axis in range(points.shape[1]):
            cell += _along(np.float64(points[i, axis]), axes, axis)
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
    sums, touched, marks = scratch  # sums has one more place, for all that falls outside
    columns, values, lengths, left = out
    outside, width = len(sums) - 1, len(shifts)
    parts = np.zeros(3 * width, np.int64)
    written = 0
    while row < stop:
        most = min((offsets[row + 1] - offsets[row]) * len(picks), outside)
        if written + most > len(columns):
            break
        found = np.uint64(0)
        for pair in range(offsets[row], offsets[row + 1]):
            for axis in range(ends.shape[1]):
                x = np.float64(ends[pair, axis])
                for m in range(width):
                    parts[np.uint64(axis * width + m)] = _along(x + shifts[m], axes, axis)
            left[row] += parts[width - 1] + parts[2 * width - 1] + parts[3 * width - 1] < 0
            for point in range(len(picks)):
                box = parts[picks[point, 0]] + parts[picks[point, 1]] + parts[picks[point, 2]]
                cell = min(np.uint64(box), np.uint64(outside))
                before = sums[cell]
                sums[cell] = before + 1
                touched[found] = cell  # without a branch, which would be mispredicted
                found += np.uint64(before == 0)
        sums[outside] = 0
        # A bitmap puts the columns in order more cheaply than a sort.
        low, high = outside, -1
        for i in range(found):
            column = np.int64(touched[i])
            if column != outside:
                marks[column >> 6] |= np.uint64(1) << np.uint64(column & 63)
                low, high = min(low, column), max(high, column)
        first = written
        for word in range(low >> 6, (high >> 6) + 1):
            bits = marks[word]
            while bits:
                column = (word << 6) + np.int64(trailing_zeros(bits))
                bits &= bits - np.uint64(1)
                columns[written], values[written] = column, sums[column]
                sums[column] = 0
                marks[word] = bits
                written += 1
        lengths[row] = written - first
        row += 1
    return row, written
