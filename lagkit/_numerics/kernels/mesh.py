"""Loops over a solver's mesh: its geometry, the cell of a point, and tracers from cell to cell."""

from typing import Any

import numpy as np

from . import kernel


@kernel
def measure_faces(points: Any, corners: Any, offsets: Any, centres: Any, areas: Any) -> None:
    """Each polygon's centroid and area vector, from a fan of triangles about its mean corner."""
    middle, moment = np.empty(3), np.empty(3)
    for face in range(len(offsets) - 1):
        first, count = offsets[face], offsets[face + 1] - offsets[face]
        for axis in range(3):
            middle[axis] = moment[axis] = areas[face, axis] = 0.0
            for k in range(count):
                middle[axis] += points[corners[first + k], axis] / count
        total = 0.0
        for k in range(count):
            here, after = corners[first + k], corners[first + (k + 1) % count]
            square = 0.0
            for axis in range(3):
                u, v = (axis + 1) % 3, (axis + 2) % 3
                part = (points[here, u] - middle[u]) * (points[after, v] - middle[v])
                part -= (points[here, v] - middle[v]) * (points[after, u] - middle[u])
                areas[face, axis] += part / 2
                square += part * part
            total += np.sqrt(square)
            for axis in range(3):
                offset = points[here, axis] + points[after, axis] - 2 * middle[axis]
                moment[axis] += np.sqrt(square) * offset / 3
        for axis in range(3):
            centres[face, axis] = middle[axis] + (moment[axis] / total if total > 0 else 0.0)


@kernel
def walk_to_points(points: Any, starts: Any, faces: Any, planes: Any, out: Any) -> None:
    """The cell of each point, by walking through open faces from each of its `starts` in turn.

    `faces` is (indptr, face, beyond, sign) for every cell, with -1 beyond a boundary. `planes` is
    (centres, areas, slack), where a point may lie `slack` of a cell outside a warped face.
    """
    indptr, numbers, beyond, signs = faces
    centres, areas, slack = planes
    for i in range(len(points)):
        out[i] = -1
        for cell in starts[i]:
            before = -1
            for _ in range(200):
                wall, furthest, onward = 0.0, 0.0, -1
                for k in range(indptr[cell], indptr[cell + 1]):
                    face, outside, square = numbers[k], 0.0, 0.0
                    for axis in range(3):
                        outside += (points[i, axis] - centres[face, axis]) * areas[face, axis]
                        square += areas[face, axis] ** 2
                    outside *= signs[k] / np.sqrt(square + 1e-300)
                    if beyond[k] < 0 or beyond[k] == before:
                        wall = max(wall, outside)
                    elif outside > furthest:
                        furthest, onward = outside, beyond[k]
                if onward < 0:
                    out[i] = cell if wall <= slack[cell] else -1
                    break
                before, cell = cell, onward
            if out[i] >= 0:
                break


@kernel
def jump(rates: Any, lag: float, cells: Any, low: int, high: int) -> None:
    """Move the tracers cells[low:high] for one lag, as a Markov chain in continuous time.

    `rates` is (indptr, targets, cumulative rates), and a target of -1 is an outlet. Each tracer has
    its own random numbers (SplitMix64), so the result does not depend on the threads.
    """
    indptr, targets, summed = rates
    for i in range(low, high):
        cell, left = cells[i], lag
        state = np.uint64(i + 1) * np.uint64(0xD1342543DE82EF95)
        while cell >= 0 and indptr[cell] < indptr[cell + 1]:
            state += np.uint64(0x9E3779B97F4A7C15)
            bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
            first, last = indptr[cell], indptr[cell + 1] - 1
            left += np.log((np.int64(bits >> np.uint64(32)) + 0.5) / 2**32) / summed[last]
            if left <= 0:
                break
            pick, chosen = np.int64(bits & np.uint64(2**32 - 1)) / 2**32 * summed[last], first
            for k in range(first, last):
                chosen += summed[k] <= pick
            cell = targets[chosen]
        cells[i] = cell


@kernel
def sum_within_rows(indptr: Any, values: Any) -> None:
    """Replace each row's values by their running sum."""
    for row in range(len(indptr) - 1):
        for k in range(indptr[row] + 1, indptr[row + 1]):
            values[k] += values[k - 1]
