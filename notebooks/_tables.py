"""Remarks and small tables of an analysis, for notebooks, the report and the dashboard."""

import html
from collections.abc import Callable
from dataclasses import dataclass

from .._display import Summarised, Summary, percent
from ..analysis import Analysis
from ..analysis._words import settings_table
from ..errors import one_of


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
    """The "compartments", "feeds" or "settings" of an analysis, in the units that people read."""
    return _Shown(_TABLES[one_of(what, "table", _TABLES)](result))


def compartment_rows(result: Analysis) -> dict[str, list[str]]:
    """Columns of text, with one row a compartment."""
    units, vessel, volumes = result.units, result.operator.vessel, result.model.volumes
    return {
        "compartment": list(result.sets.names),
        "centre": [vessel.describe(centre, units) for centre in result.sets.centroids],
        "volume": [
            f"{units.show_volume(volume, vessel.dim)} ({percent(volume / volumes.sum())})"
            for volume in volumes[:-1]
        ],
        "contents stay for": [units.show_time(time) for time in result.residence.mean_time],
    }


def feed_rows(result: Analysis) -> dict[str, list[str]]:
    """Columns of text, with one row a feed."""
    vessel, feeds = result.operator.vessel, result.mixing.values()
    return {
        "feed": list(result.mixing),
        "centre": [vessel.describe(feed.centre, result.units) for feed in feeds],
        "outcome": [feed.outcome for feed in feeds],
    }


def _listed(title: str, columns: dict[str, list[str]]) -> Summary:
    if not columns["centre"]:
        return Summary(title, lead=["There are none."])
    return Summary(title, tables={"": columns})


_TABLES: dict[str, Callable[[Analysis], Summary]] = {
    "compartments": lambda result: _listed("Compartments", compartment_rows(result)),
    "feeds": lambda result: _listed("Feeds", feed_rows(result)),
    "settings": lambda result: Summary("Settings, and why", settings_table(result)),
}
