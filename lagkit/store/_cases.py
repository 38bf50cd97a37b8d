"""The schema of a CFD case, and of the residence time distribution through it."""

import numpy as np

from ..io import codecs as c
from ..io import require
from ..mesh import Case
from ..reactors import OpenSystem
from ..tracks import Source
from ._operators import OPERATOR, require_shapes
from ._space import MESH, VESSEL


def _check_case(case: Case) -> None:
    cells, faces = len(case.mesh), len(case.mesh.owner)
    require_shapes(
        case, flux=(faces,), velocity=(cells, 3), diffusivity=(cells,), imbalance=(cells,)
    )
    sound = (
        np.isfinite(case.flux).all()
        and ((case.diffusivity >= 0) & (case.diffusivity < np.inf)).all()
    )
    require(sound and case.vessel.dim == case.dim, "the flow does not fit its mesh")


CASE = c.Record(
    Case,
    {
        "mesh": MESH,
        **dict.fromkeys(("flux", "diffusivity", "imbalance"), c.FLOATS),
        "velocity": c.numbers("f", 2),
        "schmidt": c.optional(c.NUMBER),
        "correction": c.NUMBER,
        "own_flux": c.FLAG,
        "units": c.UNITS,
        "vessel": VESSEL,
        "source": c.Record(Source, {"path": c.TEXT, "format": c.TEXT, "files": c.TEXTS}),
        "notes": c.FINDINGS,
    },
    check=_check_case,
)


def _check_flow(flow: OpenSystem) -> None:
    boxes = (len(flow.operator),)
    require_shapes(flow, F=flow.times.shape, mean_age=boxes, holdup=boxes)


OPEN_SYSTEM = c.Record(
    OpenSystem,
    {
        **dict.fromkeys(("times", "F", "mean_age", "holdup"), c.FLOATS),
        **dict.fromkeys(("mean", "variance", "nominal"), c.NUMBER),
        **dict.fromkeys(("observed_F", "mesh_age"), c.optional(c.FLOATS)),
        "fates": c.optional(c.ARRAY),
        "operator": OPERATOR,
        "warnings": c.FINDINGS,
    },
    check=_check_flow,
)
