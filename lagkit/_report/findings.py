"""The findings and warnings as the report and the dashboard open with them."""

import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from .. import widgets
from .._core.findings import Wording, for_file, worded
from ..analysis import Analysis, tables, words

_NAMES_SHOWN = 5


class Headline(NamedTuple):
    """One large number at the top of the page, and the small lines under it."""

    label: str
    value: str
    details: tuple[str, ...]
    grade: str = ""


def render(template: str, **values: Any) -> str:
    """One of the templates. Every value is escaped, unless the template says "safe"."""
    return _templates().get_template(template).render(**values)


def findings_html(result: Analysis, geometry: Any = None, wording: Wording = for_file) -> str:
    """A fragment for a page with report.css and `widgets.page_assets()`."""
    vessel = result.operator.vessel
    tall = vessel.extent[vessel.axis] > 1.5 * vessel.extent[vessel.across[0]]
    picture = widgets.compartments_view(result).with_geometry(geometry)
    rough = len(result.sets) and not (
        result.settings.liquid_volume or result.settings.network or result.case
    )
    return render(
        "findings.html",
        result=result,
        say=lambda finding: worded(finding, wording),
        beside=vessel.dim == 3 or tall,
        findings=(*result.findings, *words.advice(result)),
        headlines=headlines(result),
        picture=picture.with_text(title="", caption="").html() if len(result.sets) else "",
        colours=widgets.compartment_colours(result.sets),
        compartments=tables.without(
            tables.compartments(result).texts, "boxes", "invariance", "coherence"
        ),
        whole_boxes=rough and result.units.show_volume(result.model.volumes.sum(), vessel.dim),
        graded=(tables.GRADE, "outline"),
        feeds=tables.mixing(result).texts,
        failed=[check for check in result.checks if not check.passed],
    )


def headlines(result: Analysis) -> list[Headline]:
    """The mixing time, the slowest exchange and the compartments."""

    grades = result.reliability

    def timed(label: str, key: str, time: float, span: str = "", over: bool = False) -> Headline:
        value, turns = result.units.time_parts(time)
        details = (turns, span and f"95 % interval {span}")
        return Headline(label, "over " * over + value, tuple(filter(None, details)), grades[key])

    lines = []
    apart = bool(result.operator.diagnostics.disconnected)
    if flow := result.open_system:
        early, late = (result.units.show_time(flow.time_until(share)) for share in (0.1, 0.9))
        details = (f"10 % has left after {early}", f"90 % after {late}")
        mean, grade = result.units.show_time(flow.mean), grades["residence_time_distribution"]
        lines.append(Headline("Mean residence time", mean, details, grade))
    if result.mixing:
        name, feed = max(result.mixing.items(), key=lambda it: (not it[1].mixed, it[1].steps))
        label = "Mixing time" + ", slowest feed" * (len(result.mixing) > 1)
        key = f"mixing.{name}"
        if feed.withheld:
            lines.append(Headline("Mixing time", "withheld", ("it does not apply to this data",)))
        elif feed.mixed:
            both = result.intervals and result.intervals.mixing_time.get(name)
            lines.append(
                timed(label, key, feed.time, result.units.show_span(*both) if both else "")
            )
        elif feed.steps == math.inf:
            lines.append(Headline("Mixing time", "never", ("as far as this data shows",)))
        else:
            lines.append(timed(label, key, feed.times[-1], over=True))
    if math.isfinite(result.relaxation_time):
        span = result.units.show_span(*result.intervals.relaxation_time) if result.intervals else ""
        lines.append(timed("Relaxation time", "relaxation_time", result.relaxation_time, span))
    elif apart:
        parts = str(result.operator.diagnostics.parts)
        lines.append(Headline("Separate parts", parts, ("that exchange nothing",)))
    names = result.sets.names
    listed = ", ".join(names[:_NAMES_SHOWN]) + ", …" * (len(names) > _NAMES_SHOWN)
    label = "Compartments" + ", in the largest part" * apart
    return [*lines, Headline(label, str(len(names) or "none"), (listed or "no region stands out",))]


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
