"""The schema of partitions, vessels and regions."""

from ..grid import BoxGrid
from ..io import _codecs as c
from ..io._container import require
from ..regions import Box, Cylinder, Mask, Point, Sphere
from ..vessel import AXES, Vessel

_VECTOR = c.sequence(c.NUMBER)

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
