"""The method for sparse data: which of its two forms suits, and the settings of each."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._core.display import counted, percent
from .._core.frozen import Array, read_only
from ..checks import tracked_relaxation
from ..errors import LagkitError, positive
from ..sparse import AdaptedCells, TrackGraph
from ..sparse._frames import Snapshots
from ..sparse._graph import VALUES, graph_of
from ..spectrum import Spectrum, noise_floor
from ..tracks import Tracks
from ..transfer import Diagnostics, Operator
from . import _choose
from ._settings import AUTO, Settings
from ._solve import Solution

AT_ONCE = 200  # tracks, from which neighbours are near enough to mean something
LOYAL = 0.02  # the share of the tracks whose neighbours must outlast the record
_PAIRS_A_CELL = 60
_MOST_CELLS = {1: 20, 2: 500, 3: 1000}  # by the number of axes
_BIAS = 0.25  # of the model's relaxation time, above which a longer lag is tried
NO_CLOCK = (
    "The graph of tracks shows which liquid stays together, but not how fast the rest mixes, so "
    "there is no relaxation or mixing time. Its flow rates and residence times suppose one swap "
    "with a neighbour during the record: they only rank the sets. For times, use adapted cells, "
    "network='cells' (--network cells)."
)


def choose_form(tracks: Tracks, given: Settings) -> tuple[str, str]:
    """The graph if many tracks are seen at once and some stay neighbours throughout; else cells."""
    if len(AdaptedCells.single(tracks, periodic=given.periodic).axes) == 1:
        return "layers", "The tracks vary along one axis only."
    if tracks.time_is_age:
        return "cells", "The tracks share no clock, so they have no neighbours."
    at_once = round(float(tracks.durations.sum()) / tracks.clock.duration)
    if at_once < AT_ONCE:
        return "cells", (
            f"About {counted(max(at_once, 1), 'track')} at a time: a graph of tracks needs "
            f"{AT_ONCE}."
        )
    if tracks.durations[tracks.durations >= 0.8 * tracks.clock.duration].size < AT_ONCE / 2:
        return "cells", "Too few tracks span the record for a graph of tracks."
    shots = Snapshots.of(tracks, given.periodic)
    loyal = shots.loyalty(3 * len(shots.space.axes))
    found = f"About {at_once:,} tracks at a time, of which {percent(loyal)} keep their neighbours"
    if loyal < LOYAL:
        return "cells", f"{found} through the record: a graph of tracks needs {percent(LOYAL)}."
    return "graph", f"{found} through the record."


def solve_cells(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, Solution]:
    """The settings filled in, and the model on adapted cells."""
    units = tracks.units
    layers = given.network == "layers"
    whole = AdaptedCells.single(tracks, layers=layers, periodic=given.periodic)
    if given.lag is None:
        lag, reasons["lag"] = _choose.choose_lag(tracks, whole.period)
    else:
        lag = positive(units.convert(given.lag, "time", "lag"), "lag")
    if given.box is None:
        pairs = _choose.count_adjacent(tracks, lag, whole.period)
        count = max(min(pairs // _PAIRS_A_CELL, _MOST_CELLS[len(whole.axes)]), 4)
        count = max(count, 2 * (given.sets or 0))
        reasons["box"] = f"About {pairs // count:,} of {pairs:,} separate pairs start in each."
    else:
        widths = units.vector(given.box, tracks.dim, "box size", repeat=True)[list(whole.axes)]
        one = AdaptedCells.covering(tracks, 1, layers=layers, periodic=given.periodic)
        count = max(2, round(float(np.prod(one.width / widths))))
    cells = AdaptedCells.covering(tracks, count, layers=layers, periodic=given.periodic)
    if given.starts is None:
        reasons["starts"] = "Every start time, to use all of a short supply."
    if given.diffusion == AUTO:
        reasons["diffusion"] = "The cells are wide enough to blur as it is."
    chosen = given.replace(
        lag=lag,
        box=cells.width,
        starts=given.starts or "every",
        diffusion=0.0 if given.diffusion == AUTO else given.diffusion,
    )
    solution = _solved(tracks, cells, chosen)
    # Coarse cells, and layers above all, hide the circulation, which a longer lag averages out.
    for _ in range(4 if given.lag is None else 0):
        if solution.modes is None or solution.operator.diagnostics.disconnected:
            break
        found = tracked_relaxation(tracks, solution.operator)
        if not abs(found.bias) > _BIAS or 2 * lag > min(found.time / 6, tracks.longest / 10):
            break
        lag *= 2
        chosen = chosen.replace(lag=lag)
        solution = _solved(tracks, cells, chosen)
        reasons["lag"] = "Lengthened, since over shorter lags the tracers remember their path."
    return chosen, solution


def _solved(tracks: Tracks, cells: AdaptedCells, settings: Settings) -> Solution:
    assert isinstance(settings.diffusion, float | str)
    solution = Solution(tracks, cells, settings, settings.diffusion)
    vessel = solution.operator.vessel
    if len(cells.axes) == 1:  # a column of some width, so that it can be drawn
        flat = vessel.extent <= 1e-3 * vessel.extent.max()
        half = flat * vessel.extent.max() / 6
        lower, upper = (vessel.lower - half).tolist(), (vessel.upper + half).tolist()
        column = vessel.round or int(flat.sum()) == 2
        vessel = replace(vessel, lower=tuple(lower), upper=tuple(upper), round=column)
        solution.operator = replace(solution.operator, vessel=vessel)
    return solution


def choose_cell_sets(spectrum: Spectrum) -> tuple[int, str]:
    """The number of sets. Few tracks make chance gaps, so only a marked one counts."""
    values = np.append(spectrum.values, 0.0)[: len(spectrum.values) + (len(spectrum.values) < 12)]
    slow = int(np.count_nonzero(values[:-1] > noise_floor(spectrum.operator)))
    if slow < 2:
        return 0, "No part keeps its contents for even one lag, so there are no compartments."
    rates, k = -np.log(np.clip(values, 1e-3, 1 - 1e-12)), np.arange(2, slow + 1)
    # In an evenly mixing column the rates go as 1, 4, 9, ...
    excess = rates[k] / rates[k - 1] / (k / (k - 1)) ** 2
    # Counting noise hides how fast the next pattern fades, but leaves a cliff above a plateau.
    drops = np.append(-np.diff(values), np.inf)
    cliff = (drops[k - 1] >= 0.25) & (drops[k - 1] >= 4 * drops[k])
    if not (marked := k[(excess >= 1.5) | cliff]).size:
        return 2, (
            "No gap in the spectrum stands out from the noise, so the vessel is divided in "
            "two, at its slowest exchange."
        )
    best = int(marked[np.argmax(values[marked - 1] - values[marked])])
    return best, (
        f"A marked gap in the spectrum follows eigenvalue {best}: the next pattern fades "
        f"{min(rates[best] / rates[best - 1], 999):.3g} times as fast."
    )


def cell_warnings(tracks: Tracks, operator: Operator, given: Settings) -> list[str]:
    """What limits a model on adapted cells."""
    warnings = []
    if (tracks.vessel.extent > 1e-3 * tracks.vessel.extent.max()).sum() == 1:
        warnings += [
            "A height alone does not show the vessel's width, so volumes and flow rates are for a "
            "cross-section of 1 in the data's units. Give liquid_volume= (--liquid-volume)."
        ] * (given.liquid_volume is None)
    if (separate := int(tracks.durations.sum() / operator.lag)) < 10 * len(operator):
        warnings.append(
            f"The records hold only {counted(separate, 'lag')} in all, for "
            f"{counted(len(operator), 'cell')}, so the model is noisy. Record for longer."
        )
    return warnings


def solve_graph(
    tracks: Tracks, given: Settings, reasons: dict[str, str]
) -> tuple[Settings, Spectrum]:
    """The settings filled in, and the graph's spectrum on the cells around the tracks."""
    n = max(VALUES, (given.sets or 0) + 1)
    graph = graph_of(tracks, Snapshots.of(tracks, given.periodic), None, n)
    spectrum = _in_space(graph)
    operator = spectrum.operator
    own = {"lag": operator.lag, "box": operator.grid.width, "diffusion": 0.0}  # type: ignore[attr-defined]
    ignored = ("lag", "box", "diffusion", "starts", "feeds")
    if unused := [n for n in ignored if getattr(given, n) not in (None, AUTO, {}, own.get(n))]:
        warning = (
            "The graph of tracks spans the whole time window and has no boxes, so it does not "
            f"use: {', '.join(unused)}. Choose the window with start= and stop= (--from, --to)."
        )
        operator = _walk(replace(operator, warnings=(*operator.warnings, warning)))
        spectrum = replace(spectrum, operator=operator)
    reasons["lag"] = "The whole record, over which the graph compares the tracks."
    reasons["box"] = f"One around each track, linked to its {graph.neighbours} nearest in a frame."
    k = given.sets or graph.gap
    if given.sets is None:
        reasons["sets"] = (
            f"The widest gap in the graph's spectrum follows eigenvalue {k}."
            if k
            else "The graph's spectrum has no gap, so there are no distinct compartments."
        )
    return given.replace(sets=k or None, starts=None, feeds={}, **own), spectrum


def _in_space(graph: TrackGraph) -> Spectrum:
    """The walk as an operator on cells, one around each track in the first well-filled frame."""
    tracks, space = graph.tracks, graph.space
    seen = np.isfinite(graph.positions[..., 0])
    frame = int(np.argmax(seen.sum(1) >= 0.5 * seen.sum(1).max()))
    placed = np.flatnonzero(seen[frame])
    points = space._reduced(graph.positions[frame, placed])
    placed, points = placed[space._holds(points)], points[space._holds(points)]
    sites, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(sites) <= len(graph.values):
        raise LagkitError(
            f"At time {graph.times[frame]:g} the tracks are in only {counted(len(sites), 'place')}"
            ", too few to lay out their sets. Start later with start= (--from), or use adapted "
            "cells, network='cells' (--network cells)."
        )
    cells = space._divided(sites, points)
    # A track that is not seen in that frame counts with the one that it is closest to in the graph.
    ties = graph.weights[:, placed]
    home: Array = inverse[np.asarray(ties.argmax(axis=1)).ravel()]
    home[placed] = inverse
    counted_in = np.union1d(placed, np.flatnonzero(ties.sum(axis=1)))
    shape = (len(tracks), len(sites))
    lump = sp.csr_array((np.ones(len(counted_in)), (counted_in, home[counted_in])), shape=shape)
    weights = sp.csr_array(lump.T @ graph.weights @ lump)
    weights.sort_indices()
    rows = np.arange(len(sites))
    operator = Operator(
        weights,
        1 / weights.sum(axis=1),
        rows,
        rows,
        lump.T @ seen.sum(0),
        cells,
        float(graph.times[-1] - graph.times[0]),
        tracks.units,
        tracks.vessel,
        diagnostics=Diagnostics(pairs=int(seen.sum()) * graph.neighbours),
        notes=(f"The sets are placed where they lie at time {graph.times[frame]:g}; they move.",),
        warnings=(*graph.warnings, NO_CLOCK),
    )
    return Spectrum(graph.values, graph.vectors[placed[first]], _walk(operator))


def _walk(operator: Operator) -> Operator:
    """With its stationary vector, which symmetric links give even where they fall into parts."""
    vars(operator)["stationary"] = read_only(1 / operator.scale / math.fsum(1 / operator.scale))
    return operator
