"""Parts of the vessel that are named by a word: its surface, wall and bottom."""

from typing import Any

import numpy as np

from .._core.frozen import Array
from ..errors import LagkitError
from ..transfer import Operator, Source

PLACES = {"surface": "at the surface", "wall": "at the wall", "bottom": "at the bottom"}


def boxes_of(source: Source, where: Any, name: str = "region") -> Array:
    """Booleans (n,) from a region or its name, one of `PLACES`, or booleans."""
    operator = source.operator
    if isinstance(where, str) and where in PLACES:
        inside = _outermost(operator, where)
    elif isinstance(where, np.ndarray | list) and np.asarray(where).dtype == bool:
        inside = np.array(where)
        if inside.shape != (len(operator),):
            raise LagkitError(
                f"The {name} has the shape {inside.shape}. Give one boolean for each of the "
                f"operator's {len(operator):,} boxes, or a region."
            )
    else:
        return operator.boxes_in(source.region(where, name, others=PLACES), name=name)
    if not inside.any():
        raise LagkitError(f"The {name} holds no box with data. Choose another.")
    return inside


def _outermost(operator: Operator, place: str) -> Array:
    """The boxes beyond which there is no liquid. A hole, such as an impeller, does not count."""
    vessel, centres = operator.vessel, operator.centres
    rays = [(axis, sign) for axis in vessel.across for sign in (-1, 1) if np.ptp(centres[:, axis])]
    if place != "wall":
        rays = [(vessel.axis, 1 if place == "surface" else -1)]
    widths = getattr(operator.grid, "size", None) or (
        [operator.volumes.min() ** (1 / vessel.dim)] * vessel.dim
    )
    found = np.zeros(len(operator), bool)
    for axis, sign in rays:
        free = np.arange(len(operator))
        for step in range(1, int(np.ptp(centres[:, axis]) / widths[axis]) + 2):
            beyond = centres[free]
            beyond[:, axis] += sign * step * widths[axis]
            met = operator.locate(beyond)
            free = free[(met < 0) | (met == free)]
        found[free] = True
    if place != "wall" and found.any():
        # The top of a stump, such as one under a baffle, is no surface.
        height = rays[0][1] * centres[:, vessel.axis]
        found &= height >= np.median(height[found]) - 0.25 * np.ptp(height)
    return found
