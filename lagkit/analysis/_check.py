"""Stage 5, check: holding an analysis against its tracks, and putting error bars on it."""

from dataclasses import replace
from typing import Any

from .. import checks
from .._core.machine import progress
from ..grid import BoxGrid
from ._model import Model
from ._result import Analysis


def check(result: Analysis, model: Model) -> Analysis:
    """`result` with its checks and error bars, if they are asked for and can be made."""
    if not result.settings.checks or result.tracked is None:
        return result
    paths, sets = model.paths, result.sets
    jobs: list[Any] = [checks.implied_timescales, checks.chapman_kolmogorov]
    if result.mixing:
        jobs.append(checks.dye_curves)
    if len(sets):
        jobs.append(checks.residence_curves)
    if not paths.tracks.time_is_age:
        jobs.append(checks.drift)
    if len(sets) and sets.likelihood is not None and isinstance(result.operator.grid, BoxGrid):
        jobs.append(checks.stability)
    jobs.append(checks.coverage)
    done = []
    with progress("Checking the model", total=len(jobs), unit="check") as bar:
        for job in jobs:
            done.append(job(paths, result))
            bar.update()
    return replace(result, checks=tuple(done), intervals=checks.error_bars(paths, result))
