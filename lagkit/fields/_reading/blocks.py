"""The blocks of one snapshot as one data set."""

from collections.abc import Sequence

import numpy as np

from ..._core.frozen import Array
from ..._core.machine import require_memory
from ..._numerics.polyhedra import Polygons
from ...errors import LagkitError
from ...io.vtk import Dataset


def grid_lines(data: Dataset, what: object) -> list[Array]:
    """The coordinates of a grid's points along x, y and z."""
    if data.direction is None or data.origin is None:
        return list(data.axes)
    signs = np.diag(data.direction)
    if not np.allclose(np.abs(data.direction), np.eye(3), atol=1e-9):
        raise LagkitError(
            f"The grid in {what} is turned against the coordinate axes. Resample it onto an "
            "upright one, or save it as a .vtu or .vts file."
        )
    return [o + s * (a - o) for a, o, s in zip(data.axes, data.origin, signs, strict=True)]


def stitched(grids: Sequence[Dataset], what: object) -> Dataset:
    """One grid from blocks that lie side by side. Where there is no block, values are NaN."""
    if len(grids) == 1:
        return grids[0]
    misfit = LagkitError(
        f"The blocks of {what} do not form one grid: they differ in spacing, lie apart, or lie "
        "within each other. Export the volume alone, with one spacing, or give one block's file."
    )
    axes, places = [], []
    for lines in zip(*(grid_lines(grid, what) for grid in grids), strict=True):
        steps = np.abs(np.concatenate([np.diff(line) for line in lines]))
        close = 0.01 * steps.min() if len(steps) else 0.0
        every = np.sort(np.concatenate(lines))
        whole = every[np.append(True, np.diff(every) > close)]
        at = [np.searchsorted(whole, line + close, "right") - 1 for line in lines]
        if (np.diff(whole) > 1.5 * steps.max(initial=0)).any() or not all(
            (np.abs(np.diff(own)) == 1).all() and (len(own) > 1) == (len(whole) > 1) for own in at
        ):
            raise misfit
        axes.append(whole)
        places.append(at)
    low, high = (np.array([[end(own) for own in at] for at in places]).T for end in (min, max))
    if any(((low <= a) & (b <= high)).all(1).sum() > 1 for a, b in zip(low, high, strict=True)):
        raise misfit

    def joined(parts: list[dict[str, Array]], cells: bool) -> dict[str, Array]:
        shape = [max(len(line) - cells, 1) for line in axes[::-1]]
        require_memory(
            8.0 * np.prod(shape) * sum(values[:1].size for values in parts[0].values()),
            "This grid",
            "Export a coarser one.",
        )
        found = {
            name: np.full(
                (np.prod(shape), *values.shape[1:]),
                0 if name == "vtkGhostType" else np.nan,
                np.result_type(values, np.float32),
            )
            for name, values in parts[0].items()
            if all(name in part for part in parts)
        }
        for k, part in enumerate(parts if found else []):
            own = [at[k] for at in places[::-1]]
            own = [np.minimum(n[1:], n[:-1]) if cells and len(n) > 1 else n for n in own]
            rows = np.ravel_multi_index(np.ix_(*own), shape).ravel()
            # A ghost is a copy of a neighbour's value, and may be out of date.
            real = part.get("vtkGhostType", np.zeros(len(rows))).astype(np.uint8) & 1 == 0
            for name, values in found.items():
                values[rows[real]] = part[name][real]
        return found

    return Dataset(
        "RectilinearGrid",
        axes=tuple(axes),
        point_data=joined([grid.point_data for grid in grids], False),
        cell_data=joined([grid.cell_data for grid in grids], True),
    )


def are_walls(patches: Sequence[Dataset], names: Sequence[str], speed: float) -> bool:
    """Whether there are patches, and none states a velocity across the outermost of their faces."""
    faces = []
    for patch in patches:
        if patch.points is None or patch.cells is None or names[0] not in patch.cell_data:
            return False
        centres, areas = Polygons(patch.cells.connectivity, patch.cells.offsets).measured(
            patch.points
        )
        velocity = np.column_stack([patch.cell_data[name] for name in names])
        across = np.abs((velocity * areas[:, : velocity.shape[1]]).sum(1))
        faces.append((centres, across > 0.01 * speed * np.linalg.norm(areas, axis=1)))
    if not faces:
        return False
    at, crossed = map(np.concatenate, zip(*faces, strict=True))
    extent = np.ptp(at, axis=0)
    outermost = np.minimum(at - at.min(0), at.max(0) - at) <= 1e-3 * extent
    return not (crossed & outermost[:, extent > 1e-6 * extent.max()].any(1)).any()
