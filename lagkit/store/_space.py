"""The schema of partitions, vessels and regions."""

import numpy as np

from ..grid import BoxGrid
from ..io import codecs as c
from ..io import require
from ..mesh import MergedCells, Mesh
from ..regions import Box, Cylinder, Mask, Point, Sphere
from ..sparse import AdaptedCells
from ..vessel import AXES, Vessel

_VECTOR = c.sequence(c.NUMBER)


def _check_cells(cells: AdaptedCells) -> None:
    n, dim = cells.sites.shape
    limits = (cells.lower, cells.upper, cells.period)
    fits = cells.sizes.shape == (n,) and all(part.shape == (dim,) for part in limits)
    fits = fits and cells.faces.shape[1] == 2 and ((cells.faces >= 0) & (cells.faces < n)).all()
    require(fits and cells.axes and set(cells.axes) <= set(range(dim)), "the cells do not fit")
    finite = all(np.isfinite(part).all() for part in (cells.sites, cells.sizes, *limits))
    require(finite and (cells._extent > 0).all(), "the cells have no extent")


_NUMBERS = c.numbers("i", 1)
MESH_FIELDS = c.Record(
    Mesh,
    {
        "points": c.numbers("f", 2),
        **dict.fromkeys(("corners", "offsets", "owner", "neighbour", "patch"), _NUMBERS),
        "patch_names": c.TEXTS,
        "twins": c.numbers("i", 2),
    },
)
MESH = c.shared("meshes", MESH_FIELDS)


def _check_merged(cells: MergedCells) -> None:
    labels = cells.labels
    fits = labels.shape == (len(cells.mesh),) and 0 <= labels.min() <= labels.max() < len(labels)
    require(fits and np.bincount(labels).all(), "the merged cells do not fit the mesh")


# A new kind of partition needs one more entry here, and a row in docs/files.md.
PARTITIONS = {
    "boxes": c.Record(
        BoxGrid,
        {
            "origin": _VECTOR,
            "size": _VECTOR,
            "shape": c.sequence(c.WHOLE),
            "first": c.sequence(c.WHOLE),
            "periodic": c.sequence(c.FLAG),
        },
    ),
    "adapted": c.Record(
        AdaptedCells,
        {
            "sites": c.numbers("f", 2),
            "faces": c.numbers("i", 2),
            **dict.fromkeys(("sizes", "lower", "upper", "period"), c.FLOATS),
            "axes": c.sequence(c.WHOLE),
        },
        check=_check_cells,
    ),
    "merged": c.Record(MergedCells, {"mesh": MESH, "labels": _NUMBERS}, check=_check_merged),
}
PARTITION = c.shared("partitions", c.one_kind_of("partition", PARTITIONS))


def _check_vessel(vessel: Vessel) -> None:
    fits = len(vessel.upper) == vessel.dim and vessel.up in tuple(AXES[: vessel.dim])
    require(fits, "the vessel's axes do not fit")


VESSEL = c.Record(
    Vessel, {"lower": _VECTOR, "upper": _VECTOR, "up": c.TEXT, "round": c.FLAG}, check=_check_vessel
)

# Lengths are kept as they were given: numbers, or text such as "10 mm".
REGIONS = {
    "point": c.Record(Point, {"centre": c.PLAIN}),
    "sphere": c.Record(Sphere, {"centre": c.PLAIN, "radius": c.PLAIN}),
    "box": c.Record(Box, {"centre": c.PLAIN, "size": c.PLAIN}),
    "cylinder": c.Record(
        Cylinder, {"centre": c.PLAIN, "radius": c.PLAIN, "height": c.PLAIN, "axis": c.PLAIN}
    ),
    "mask": c.Record(Mask, {"grid": PARTITION, "cells": c.INTEGERS}),
}
REGION = c.shared("regions", c.one_kind_of("region", REGIONS))
