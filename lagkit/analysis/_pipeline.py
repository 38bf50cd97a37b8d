"""From tracks and settings to an `Analysis`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._display import counted
from .._workers import using
from ..compartments import Compartments, find_sets
from ..counts import require_frames
from ..errors import LagkitError, positive
from ..grid import BoxGrid
from ..io import TrackStream, describe
from ..markov import markov_model
from ..mixing import mixing_times
from ..reactors._throughflow import flows_through
from ..residence import residence_times
from ..spectrum import (
    SingularSpectrum,
    Spectrum,
    singular_spectrum,
)
from ..tracks import Tracks
from ..transfer import Operator
from . import _choose, _network, _streaming
from ._advection import field_in, noting_unused, suited_to_field, tracks_in
from ._gap import choose_sets
from ._result import Analysis
from ._settings import Settings
from ._solve import Solution, solve
from ._validate import validated

_FEW = 100  # tracks
_FOR_FEW = (
    " For so few tracks there is the method for sparse data, method='network' (--method network)."
)


def analyze(
    tracks: Any, settings: Settings | None = None, /, *, client: Any = None, **given: Any
) -> Analysis:
    """Compartments, flow rates, residence and mixing times, with checks and error bars.

    Parameters
    ----------
    tracks : `Tracks`, or anything that `read_tracks` takes. In a velocity field, or a file that
        holds one, tracers are followed first; see `advect`.
    settings, **given : see `Settings`. What is given is obeyed; the rest is chosen from the data,
        with the reasons in the result's `reasons`.
    client : a Dask client, whose workers then read, count, and resample for the error bars.

    Examples
    --------
    >>> result = analyze("run7/tracers.pvd", rpm=252)  # doctest: +SKIP
    """
    settings = (settings or Settings()).replace(**given)
    with using(client):
        return _analysis(prepare(tracks, settings), settings)


def _analysis(tracks: Tracks, settings: Settings) -> Analysis:
    require_frames(tracks)
    reasons: dict[str, str] = {}
    settings = suited_to_field(settings, tracks, reasons)
    if tracks.given_up is None:
        reasons["up"] = "Guessed from the shape of the data."
    if settings.method != "network":
        chosen, solution = _solve_boxes(tracks, settings, reasons)
        sampling = _sampling_warnings(tracks, solution.operator)
    else:
        if settings.network is None:
            form, reasons["network"] = _network.choose_form(tracks, settings)
            settings = settings.replace(network=form)
        if settings.network == "graph":
            return _from_graph(tracks, settings, reasons)
        chosen, solution = _network.solve_cells(tracks, settings, reasons)
        sampling = _network.cell_warnings(tracks, solution.operator, settings)
    operator, spectrum, modes = solution.operator, solution.spectrum, solution.modes
    singular = None
    if settings.method == "coherent":
        singular = singular_spectrum(operator, n=len(spectrum.values))
    k = settings.sets
    if k is None and settings.method == "network":
        k, reasons["sets"] = _network.choose_cell_sets(spectrum)
    elif k is None:
        k, reasons["sets"] = choose_sets(singular or spectrum)
    feeds = settings.feeds
    if feeds is None:
        feeds, reasons["feeds"] = _choose.choose_feeds(operator), "Three spots along the vessel."
    chosen = chosen.replace(
        lag=operator.lag,
        diffusion=operator.diffusion,
        pace=settings.pace or ("tracks" if settings.lag is None else "model"),
        sets=k or None,
        feeds=feeds,
        up=tracks.vessel.up,
        rpm=tracks.rpm,
    )
    sets = compartments_of(singular or spectrum, k, settings.threshold)
    criterion = {name: getattr(settings, name) for name in ("tolerance", "share", "max_steps")}
    relaxation = math.nan if modes is None else modes.relaxation_time
    warnings = [*filter(None, [flows_through(tracks)]), *operator.warnings]
    warnings += [*_unit_warnings(tracks), *sampling]
    warnings += [n.removeprefix("Warning: ") for n in tracks.notes if n.startswith("Warning: ")]
    if modes is None:
        warnings.append(
            "The solver for the slowest modes did not converge, so the model has no relaxation "
            "time. Use larger boxes, more diffusion or a longer lag."
        )
    result = Analysis(
        settings=chosen,
        reasons=reasons,
        data=_streaming.described(tracks),
        operator=operator,
        spectrum=spectrum,
        singular=singular,
        sets=sets,
        model=markov_model(operator, sets, liquid_volume=settings.liquid_volume),
        residence=residence_times(operator, sets),
        mixing=mixing_times(operator, feeds, **criterion),
        relaxation_time=relaxation,
        relaxation_source="the box model",
        model_relaxation_time=relaxation,
        data_warnings=(*warnings, *(modes.warnings if modes else ())),
        notes=(*(n for n in tracks.notes if not n.startswith("Warning: ")), *operator.notes),
        tracks=tracks,
    )
    return validated(result, tracks, modes) if modes else result


def _solve_boxes(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, Solution]:
    """The settings filled in, and the model on boxes."""
    if given.network is not None:
        raise LagkitError(
            f"network={given.network!r} is a form of the method for sparse data. Give "
            "method='network' (--method network) too, or leave it out."
        )
    chosen, grid = _discretise(tracks, _streaming.planned(tracks, given, reasons), reasons)
    if given.sets is not None and given.sets > grid.n_cells:
        raise LagkitError(
            f"There are more sets ({given.sets:,}) than boxes ({grid.n_cells:,}). Ask for fewer "
            "sets, or use smaller boxes." + _FOR_FEW * (len(tracks) < _FEW)
        )
    try:
        solution, why = solve(_streaming.whole_record(tracks), grid, chosen)
    except LagkitError as error:
        if through := flows_through(tracks):
            raise LagkitError(f"{error} {through}") from None
        if len(tracks) >= max(_FEW, grid.n_cells) or "boxes" not in str(error):
            raise
        raise LagkitError(f"{error}{_FOR_FEW}") from None
    if why:
        reasons["diffusion"] = why
    return chosen, solution


def _from_graph(tracks: Tracks, given: Settings, reasons: dict[str, str]) -> Analysis:
    """The analysis by the graph of tracks, which finds sets but has no clock."""
    chosen, spectrum = _network.solve_graph(tracks, given, reasons)
    operator = spectrum.operator
    sets = compartments_of(spectrum, chosen.sets or 0, chosen.threshold)
    grave = [note for note in tracks.notes if note.startswith("Warning: ")]
    return Analysis(
        settings=chosen.replace(up=tracks.vessel.up, rpm=tracks.rpm),
        reasons=reasons,
        data=describe(tracks),
        operator=operator,
        spectrum=spectrum,
        singular=None,
        sets=sets,
        model=markov_model(operator, sets, liquid_volume=given.liquid_volume),
        residence=residence_times(operator, sets),
        mixing={},
        relaxation_time=math.nan,
        relaxation_source="the graph of tracks, which has no clock",
        model_relaxation_time=math.nan,
        data_warnings=(*operator.warnings, *(note.removeprefix("Warning: ") for note in grave)),
        notes=(*(note for note in tracks.notes if note not in grave), *operator.notes),
        tracks=tracks,
    )


def prepare(source: Any, settings: Settings) -> Tracks:
    """The tracks as the analysis sees them: read, with their units declared, cut to the window.

    Of a record that is streamed, they are the frames that the lag needs.
    """
    return noting_unused(_streaming.held(open_source(source, settings), settings), settings)


def open_source(source: Any, settings: Settings) -> Tracks | TrackStream:
    """The tracks in the window, or those traced in a field; a large record stays in its files."""
    if (field := field_in(source, settings)) is not None:
        return tracks_in(field, settings)
    return _streaming.read(source, settings)


def compartments_of(
    spectrum: Spectrum | SingularSpectrum, k: int, threshold: float
) -> Compartments:
    """`k` sets from a spectrum; for 0, the background alone."""
    if k:
        return find_sets(spectrum, k, threshold)
    nothing = np.zeros(len(spectrum.operator), np.int64)
    kind = "coherent" if isinstance(spectrum, SingularSpectrum) else "invariant"
    return replace(Compartments.from_labels(spectrum.operator, nothing), kind=kind)


def _discretise(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, BoxGrid]:
    """The settings with lag, starts, box and origin filled in, and their grid."""
    units = tracks.units
    periodic, period = _choose.periods(given, units, tracks.dim)
    if given.lag is None:
        lag, reasons["lag"] = _choose.choose_lag(tracks, period)
    else:
        lag = positive(units.convert(given.lag, "time", "lag"), "lag")
    starts, box, origin = given.starts or "adjacent", given.box, given.origin
    if given.box is None or (given.lag is None and given.starts is None):
        pairs = round(_choose.count_adjacent(tracks, lag, period) / _streaming.share_of(tracks))
        if given.lag is None and given.starts is None:
            starts, reasons["starts"] = _choose.choose_starts(tracks, lag, pairs)
        if given.box is None:
            box, corner, reasons["box"] = _choose.choose_box(tracks, pairs, periodic)
            origin = corner if origin is None else origin
    grid = BoxGrid.covering(
        _streaming.whole_record(tracks), box, origin=origin, periodic=given.periodic
    )
    return given.replace(lag=lag, starts=starts, box=grid.size, origin=grid.origin), grid


def _unit_warnings(tracks: Tracks) -> list[str]:
    if tracks.rpm and tracks.units.rotation is None:
        return [
            "The stirrer speed could not be used, because the data's unit of time is not known. "
            "Give time_unit= (--time-unit), and dt= (--dt) if the data counts frames."
        ]
    return []


def _sampling_warnings(tracks: Tracks, operator: Operator) -> list[str]:
    found = operator.diagnostics
    filled = found.pairs >= 10 * (len(operator) + len(found.dropped_cells))
    if found.disconnected and filled and len(tracks) >= _FEW:
        return []  # the parts are real, and no matter of sampling
    pairs, dim = operator.diagnostics.pairs, int(np.count_nonzero(np.ptp(operator.centres, axis=0)))
    typical = float(np.median(operator.occupancy))
    # Ten boxes along each axis are the least that show a vessel's structure.
    if pairs < _choose.FEWEST_PAIRS_A_BOX * 10 ** max(dim, 1) or len(tracks) < _FEW:
        return [
            f"There are too few tracers for boxes: {counted(len(tracks), 'track')}, with "
            f"{counted(pairs, 'pair')}. Seed more, record for longer, or use the method for sparse "
            "data, method='network' (--method network)."
        ]
    if typical < 10 and (operator.diffusion is None or typical < 3):
        return [
            f"There are too few tracers for boxes this small: a typical box has "
            f"{counted(int(typical), 'pair')}, so the model is noisy. Use larger boxes, seed more, "
            "or use the method for sparse data, method='network' (--method network)."
        ]
    return []
