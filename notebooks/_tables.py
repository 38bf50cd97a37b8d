"""Remarks and small tables of an analysis, for notebooks, the report and the dashboard."""

import html
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._core.display import Summarised, Summary
from ..analysis import Analysis, tables
from ..errors import one_of
from ..markov import SOURCES, WHICH_FLOW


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


def _listed(title: str, columns: dict[str, list[str]]) -> Summary:
    if not next(iter(columns.values())):
        return Summary(title, lead=["There are none."])
    return Summary(title, tables={"": columns})


def _compartments(result: Analysis) -> Summary:
    """Without the second description of each place, for which a notebook's page is too narrow."""
    columns = tables.compartments(result).texts
    return _listed("Compartments", {k: v for k, v in columns.items() if k != tables.PLACE})


def _flows(result: Analysis) -> Summary:
    barred = result.intervals and result.intervals.flow_rates is not None
    title = "Gross flows" + ", with 95 % intervals" * bool(barred)
    listed = _listed(title, tables.exchange(result).texts)
    lead = f"The flows are {SOURCES[result.model.source]}. {WHICH_FLOW}"
    return replace(listed, lead=[lead]) if listed.tables else listed


_TABLES: dict[str, Callable[[Analysis], Summary]] = {
    "compartments": _compartments,
    "flows": _flows,
    "feeds": lambda result: _listed("Feeds", tables.mixing(result).texts),
    "settings": lambda result: Summary("Settings, and why", tables.settings(result)),
}
