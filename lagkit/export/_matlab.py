"""The matrix and its boxes, for MATLAB and Octave."""

from pathlib import Path
from typing import Any

import numpy as np

from ..analysis import Analysis
from ..grid import BoxGrid
from ._fields import printable

_MOST_BYTES = 2**31  # of one variable in a version 5 file


def fits_mat(result: Analysis) -> bool:
    """Whether the format can hold the matrix."""
    return bool(12 * result.operator.weights.nnz + 4 * len(result.operator) + 1000 < _MOST_BYTES)


def write_mat(result: Analysis, path: Path) -> None:
    """Write a version 5 .mat file. Numbers are in the data's own units, and vectors are columns."""
    from scipy.io import savemat

    operator, grid, units = result.operator, result.operator.grid, result.units
    leaks = operator.matrix.sum(axis=1).min() < 1 - 1e-9
    values: dict[str, Any] = {
        "P": operator.matrix,
        "convention": "P is row-stochastic: P(i,j) is the probability of moving from box i to box "
        f"j in one lag, and each row sums to {'at most ' * bool(leaks)}1. A row vector of amounts "
        "moves on as c*P. For code that expects a column-stochastic matrix, use P'.",
        "centres": operator.centres,
        "volumes": operator.volumes,
        "stationary": operator.stationary,
        "compartment": result.sets.labels.astype(float),
        "compartment_names": np.array([printable(n) for n in result.sets.names], object),
        "lag": operator.lag,
        "length_unit": printable(units.length_label),
        "time_unit": printable(units.time or "data units"),
    }
    if isinstance(grid, BoxGrid):
        values["box_size"] = np.array([grid.size])
        values["grid_shape"] = np.array([grid.shape], float)
        values["subscripts"] = grid.indices(operator.cells) + 1.0
    with path.open("wb") as file:
        savemat(file, values, oned_as="column")
