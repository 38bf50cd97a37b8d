"""From tracks and settings to an `Analysis`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.workers import using
from ..compartments import Compartments, find_sets
from ..counts import require_frames
from ..io import TrackStream
from ..markov import markov_model
from ..mixing import mixing_times
from ..reactors._throughflow import flows_through
from ..residence import residence_times
from ..spectrum import (
    SingularSpectrum,
    Spectrum,
)
from ..tracks import Tracks
from . import _choose, _network, _streaming
from ._advection import field_in, noting_unused, suited_to_field, tracks_in
from ._boxes import sampling_warnings, solve_boxes
from ._gap import choose_sets
from ._result import Analysis
from ._settings import Settings
from ._validate import validated

_NO_MODES = (
    "The solver for the slowest modes did not converge, so the model has no relaxation time. Use "
    "larger boxes, more diffusion or a longer lag."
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
        chosen, solution = solve_boxes(tracks, settings, reasons)
        sampling = sampling_warnings(tracks, solution.operator)
    else:
        if settings.network is None:
            form, reasons["network"] = _network.choose_form(tracks, settings)
            settings = settings.replace(network=form)
        if settings.network == "graph":
            chosen, graph = _network.solve_graph(tracks, settings, reasons)
            result = _described(tracks, chosen, reasons, graph, None, [])
            return replace(result, relaxation_source="the graph of tracks, which has no clock")
        chosen, solution = _network.solve_cells(tracks, settings, reasons)
        sampling = _network.cell_warnings(tracks, solution.operator, settings)
    operator, spectrum, modes = solution.operator, solution.spectrum, solution.modes
    singular = solution.singular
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
    )
    warnings = [*filter(None, [flows_through(tracks)]), *_unit_warnings(tracks), *sampling]
    result = _described(tracks, chosen, reasons, spectrum, singular, warnings)
    criterion = {name: getattr(settings, name) for name in ("tolerance", "share", "max_steps")}
    result = replace(result, mixing=mixing_times(operator, feeds, **criterion))
    if modes is None:
        return replace(result, data_warnings=(*result.data_warnings, _NO_MODES))
    result = replace(
        result,
        relaxation_time=modes.relaxation_time,
        model_relaxation_time=modes.relaxation_time,
        data_warnings=(*result.data_warnings, *modes.warnings),
    )
    return validated(result, tracks, modes)


def _described(
    tracks: Tracks,
    settings: Settings,
    reasons: dict[str, str],
    spectrum: Spectrum,
    singular: SingularSpectrum | None,
    warnings: list[str],
) -> Analysis:
    """The compartments of a spectrum with their model, as yet without mixing or relaxation."""
    operator = spectrum.operator
    sets = compartments_of(singular or spectrum, settings.sets or 0, settings.threshold)
    grave = [note for note in tracks.notes if note.startswith("Warning: ")]
    return Analysis(
        settings=settings.replace(up=tracks.vessel.up, rpm=tracks.rpm),
        reasons=reasons,
        data=_streaming.described(tracks),
        operator=operator,
        spectrum=spectrum,
        singular=singular,
        sets=sets,
        model=markov_model(operator, sets, liquid_volume=settings.liquid_volume),
        residence=residence_times(operator, sets),
        mixing={},
        relaxation_time=math.nan,
        relaxation_source="the box model",
        model_relaxation_time=math.nan,
        data_warnings=(
            *warnings,
            *operator.warnings,
            *(n.removeprefix("Warning: ") for n in grave),
        ),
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


def _unit_warnings(tracks: Tracks) -> list[str]:
    if tracks.rpm and tracks.units.rotation is None:
        return [
            "The stirrer speed could not be used, because the data's unit of time is not known. "
            "Give time_unit= (--time-unit), and dt= (--dt) if the data counts frames."
        ]
    return []
