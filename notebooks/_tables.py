"""Remarks and small tables of an analysis, for notebooks, the report and the dashboard."""

import html
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .._core.display import Summarised, Summary, percent
from .._core.frozen import Array
from ..analysis import Analysis
from ..analysis._words import settings_table
from ..errors import one_of
from ..units import figures


@dataclass(frozen=True, repr=False)
class _Shown(Summarised):
    summary: Summary

    def _summary(self) -> Summary:
        return self.summary


@dataclass(frozen=True, repr=False)
class _Note:
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<p class="lagkit-note tex2jax_ignore mathjax_ignore">{html.escape(self.text)}</p>'


def note(text: str) -> object:
    """A remark that shows itself in a notebook, always as plain text."""
    return _Note(text)


def table(result: Analysis, what: str) -> Summarised:
    """An analysis's "compartments", "flows", "feeds" or "settings", in units that people read."""
    return _Shown(_TABLES[one_of(what, "table", _TABLES)](result))


def compartment_rows(result: Analysis) -> dict[str, list[str]]:
    """Columns of text, with one row a compartment."""
    units, vessel, volumes = result.units, result.operator.vessel, result.model.volumes
    spans = result.intervals.residence_time if result.intervals else None
    return {
        "compartment": list(result.sets.names),
        **_places(result, result.sets.centroids),
        "volume": [
            f"{units.show_volume(volume, vessel.dim)} ({percent(volume / volumes.sum())})"
            for volume in volumes[:-1]
        ],
        "contents stay for": [units.show_time(time) for time in result.residence.mean_time],
        **({} if spans is None else {"95 % interval": [units.show_span(*s) for s in spans]}),
    }


def flow_rows(result: Analysis) -> dict[str, list[str]]:
    """Columns of text, with one row for each flow that is not zero, the largest first."""
    model = result.model
    factor, unit = result.units.flow_scale(result.operator.grid.dim)
    rates = model.flow_rates * (1 - np.eye(len(model.names)))
    largest = np.argsort(-rates, axis=None, kind="stable")[: np.count_nonzero(rates)]
    at = np.unravel_index(largest, rates.shape)
    columns = {"from": [model.names[i] for i in at[0]], "to": [model.names[j] for j in at[1]]}
    for name, heading, scale in (
        ("transition_matrix", "chance in one lag", 1.0),
        ("flow_rates", f"as published [{unit}]", factor),
        ("balanced_flow_rates", f"balanced [{unit}]", factor),
    ):
        values, spans = getattr(model, name)[at] * scale, getattr(result.intervals, name, None)
        if np.isfinite(values).all():
            columns[heading] = [figures(value) for value in values]
            for k, (low, high) in enumerate(() if spans is None else spans[at] * scale):
                columns[heading][k] += f" ({figures(low)} to {figures(high)})"
    return columns


def feed_rows(result: Analysis) -> dict[str, list[str]]:
    """Columns of text, with one row a feed."""
    feeds = result.mixing.values()
    columns = {
        "feed": list(result.mixing),
        **_places(result, [feed.centre for feed in feeds]),
        "mixing time": [feed.outcome.removeprefix("mixed after ") for feed in feeds],
    }
    spans = [mixing_span(result, name) for name in result.mixing]
    return columns | ({"95 % interval": spans} if any(spans) else {})


def mixing_span(result: Analysis, feed: str) -> str:
    """The 95 % interval of a feed's mixing time; empty if it has none."""
    span = result.intervals and result.intervals.mixing_time.get(feed)
    return result.units.show_span(*span) if span and result.mixing[feed].mixed else ""


def _places(result: Analysis, points: Iterable[Array]) -> dict[str, list[str]]:
    """Coordinates, and in 3-D where that is in the vessel."""
    vessel, units = result.operator.vessel, result.units
    columns = {"centre": [units.show_point(point) for point in points]}
    if vessel.dim == 3:
        near = 0.01 * vessel.extent[list(vessel.across)].max()  # nearer, the angle is only noise
        columns["height, radius, angle"] = [
            f"{units.show_length(height)}, "
            + (f"{units.show_length(radius)}, {angle:.0f}°" if radius > near else "on the axis")
            for height, radius, angle in map(vessel.cylindrical, points)
        ]
    return columns


def _listed(title: str, columns: dict[str, list[str]]) -> Summary:
    if not next(iter(columns.values())):
        return Summary(title, lead=["There are none."])
    return Summary(title, tables={"": columns})


def _flows(result: Analysis) -> Summary:
    barred = result.intervals and result.intervals.flow_rates is not None
    return _listed("Flows" + ", with 95 % intervals" * bool(barred), flow_rows(result))


_TABLES: dict[str, Callable[[Analysis], Summary]] = {
    "compartments": lambda result: _listed("Compartments", compartment_rows(result)),
    "flows": _flows,
    "feeds": lambda result: _listed("Feeds", feed_rows(result)),
    "settings": lambda result: Summary("Settings, and why", settings_table(result)),
}
