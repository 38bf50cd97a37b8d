"""Stage 3, count: the operator, and what limits it.

An open diffusion, and an open lag on adapted cells, can only be judged by trying them. So this
stage may count more than once; the model keeps the spectra that such a trial has solved for.
"""

from dataclasses import replace

from .._core.findings import Caution, notes_in, warnings_in
from ..grid import BoxGrid
from ..reactors import flows_through
from ..tracks import Tracks
from . import _streaming
from ._choosing.boxes import count_on_boxes
from ._choosing.cells import count_on_cells
from ._choosing.graph import count_neighbours
from ._model import Model, Plan

_NO_TIME_UNIT = Caution(
    "rpm_unused",
    "The stirrer speed could not be used, because the data's unit of time is not known.",
    "Give {time_unit}, and {dt} if the data counts frames.",
    about=["settings"],
)


def count(tracks: Tracks, plan: Plan) -> Model:
    """The model of `tracks`, on boxes, on adapted cells or on the graph of tracks."""
    warnings = []
    if plan.grid is None:
        model = count_neighbours(tracks, plan)
    else:
        model = (count_on_boxes if isinstance(plan.grid, BoxGrid) else count_on_cells)(tracks, plan)
        if through := flows_through(tracks):
            warnings.append(through)
        if tracks.rpm and tracks.units.rotation is None:
            warnings.append(_NO_TIME_UNIT)
    return replace(
        model,
        settings=model.settings.replace(up=tracks.vessel.up, rpm=tracks.rpm),
        data=_streaming.described(tracks),
        warnings=(*warnings, *model.warnings, *warnings_in(tracks.notes)),
        notes=tuple(notes_in(tracks.notes)),
        tracks=tracks,
    )
