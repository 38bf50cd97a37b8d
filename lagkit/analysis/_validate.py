"""Holding an analysis against its tracks: the corrected clock, the checks and the error bars."""

import math
from dataclasses import replace

from .. import checks
from .._core.display import counted
from .._core.machine import progress
from ..checks._error_bars import intervals_of
from ..checks._paths import Paths
from ..checks._timescales import judged
from ..errors import ConvergenceError
from ..grid import BoxGrid
from ..spectrum import SlowModes
from ..tracks import Tracks
from ._result import Analysis


def validated(result: Analysis, tracks: Tracks, modes: SlowModes) -> Analysis:
    """`result` with what its settings ask for."""
    operator, correct = result.operator, result.settings.pace == "tracks"
    if (
        not (correct or result.settings.checks)
        or operator.diagnostics.disconnected
        or len(operator) < 2
    ):
        return result
    paths = Paths.of(tracks, operator, modes)
    try:
        relaxation = checks.tracked_relaxation(paths, operator)
    except ConvergenceError as error:
        warning = f"The model could not be checked against the tracks. {error}"
        return replace(result, data_warnings=(*result.data_warnings, warning))
    result = replace(result, tracked=relaxation)
    corrected = correct and relaxation.memory > 0
    if corrected:
        result = _on_the_tracks_clock(result, relaxation)
    if relaxation.time == math.inf and relaxation.memory > 0:
        warning = (
            "This tank never mixes, as far as the record shows: the tracers keep their slowest "
            f"pattern for at least {operator.units.show_time(relaxation.interval[0])}. The box "
            "model mixes only through the blur of its boxes and diffusion."
        )
        result = replace(result, data_warnings=(*result.data_warnings, warning))
    if not result.settings.checks:
        return result

    sets, feeds = result.sets, {name: feed.amounts for name, feed in result.mixing.items()}
    jobs = [
        lambda: judged(paths, relaxation, corrected=corrected),
        lambda: checks.chapman_kolmogorov(paths, operator, sets),
    ]
    if feeds:
        jobs.append(lambda: checks.dye_curves(paths, operator, feeds, step_time=result.step_time))
    if len(sets):
        jobs.append(lambda: checks.residence_curves(paths, operator, sets))
    if not tracks.time_is_age:
        jobs.append(lambda: checks.drift(paths, operator))
    if len(sets) and sets.likelihood is not None and isinstance(operator.grid, BoxGrid):
        jobs.append(lambda: checks.stability(paths, sets))
    jobs.append(lambda: checks.coverage(paths, operator))
    done = []
    with progress("Checking the model", total=len(jobs), unit="check") as bar:
        for job in jobs:
            done.append(job())
            bar.update()
    intervals = intervals_of(
        paths, relaxation, result.spectrum, result.model, result.mixing, corrected
    )
    return replace(result, checks=tuple(done), intervals=intervals)


def _on_the_tracks_clock(result: Analysis, found: checks.Relaxation) -> Analysis:
    """The model gives the course of mixing, and the tracks its pace."""
    if found.time == math.inf:
        mixing = {name: replace(feed, steps=math.inf) for name, feed in result.mixing.items()}
    else:
        step = result.lag * found.time / found.model_time
        mixing = {name: replace(feed, step_time=step) for name, feed in result.mixing.items()}
    memory = counted(round(found.memory / result.lag), "lag")
    source = f"the tracks themselves, with a memory of {memory}"
    return replace(result, relaxation_time=found.time, relaxation_source=source, mixing=mixing)
