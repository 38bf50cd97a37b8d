"""An analysis in words and tables, for people."""

import math
from typing import Any

from .._core.display import Summary, counted, percent
from ..counts import describe_diffusion
from ..markov import VOLUMES
from ._result import Analysis


def findings(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.findings`."""
    units, sets, show = result.units, result.sets, result.units.show_time
    lines, bars = [], result.intervals
    span = units.show_span(*bars.relaxation_time) if bars else "unknown"
    if result.relaxation_time == math.inf:
        lines.append("The vessel as a whole never mixes.")
    elif math.isfinite(result.relaxation_time):
        lines.append(
            f"The slowest unevenness fades to 37 % (1/e) in {show(result.relaxation_time)}"
            + (f", with 95 % confidence {span}." if span != "unknown" else ".")
        )
    if len(sets) and result.settings.network == "graph":
        lines.append(
            f"{counted(len(sets), 'group')} of tracks stay together through the record, with "
            f"{percent(sets.volumes.sum() / result.operator.volumes.sum())} of the liquid."
        )
    elif len(sets):
        k = int(result.residence.mean_time.argmax())
        volumes, stay = result.model.volumes, result.residence.mean_time[k]
        lines.append(
            f"The liquid has {counted(len(sets), 'compartment')}. The most secluded is "
            f"{sets.names[k]!r}, with {units.show_volume(volumes[k], result.operator.grid.dim)} "
            f"({percent(volumes[k] / volumes.sum())}): what is in it "
            + (
                f"stays for another {show(stay)} on average."
                if stay < math.inf
                else "never leaves."
            )
        )
    else:
        lines.append("There are no distinct compartments.")
    mixed = sorted((m.time, name) for name, m in result.mixing.items() if m.mixed)
    if len(mixed) > 1 and mixed[0][0] < mixed[-1][0]:
        lines.append(
            f"Of the feeds tried, {mixed[0][1]!r} mixes fastest, in {show(mixed[0][0])}, and "
            f"{mixed[-1][1]!r} slowest, in {show(mixed[-1][0])}."
        )
    elif mixed:
        lines.append(f"The feed {mixed[0][1]!r} mixes in {show(mixed[0][0])}.")
    return tuple(lines)


def compartment_table(result: Analysis) -> dict[str, Any]:
    """One row a compartment, in the units that people read."""
    columns = result.sets._columns()
    factor, unit = result.units.volume_scale(result.operator.grid.dim)
    columns[f"volume [{unit}]"] = result.model.volumes[:-1] * factor
    factor, unit = result.units.time_scale()
    columns[f"residence [{unit}]"] = result.residence.mean_time * factor
    if result.intervals and result.intervals.residence_time is not None:
        columns["95 % interval"] = [
            result.units.show_span(*b) for b in result.intervals.residence_time
        ]
    return columns


def settings_table(result: Analysis) -> dict[str, str]:
    """The main settings as used, each with its reason where it was chosen."""
    operator, settings, units = result.operator, result.settings, result.units
    values = {
        **({"network": settings.network} if settings.network else {}),
        "lag": units.show_time(operator.lag),
        "box": f"{units.show_length(settings.box)}, "
        + counted(len(operator), "adapted cell" if settings.network else "box"),
        "diffusion": describe_diffusion(operator.diffusion, operator.grid.dim, units),
        "sets": f"{len(result.sets)}, cut at {settings.threshold:g}"
        if len(result.sets)
        else "none",
        "up": str(settings.up),
    }
    return {
        name: f"{text}. {result.reasons.get(name, '')}".strip() for name, text in values.items()
    }


def sources(result: Analysis) -> dict[str, str]:
    """Which model gave which number."""
    units, model = result.units, result.model
    if result.settings.network == "graph":
        return {"compartments": "From the graph of tracks that stay close, and SEBA."}
    relaxation = f"{units.show_time(result.relaxation_time)}, from {result.relaxation_source}."
    if result.relaxation_time != result.model_relaxation_time and result.tracked:
        relaxation += f" The box model gives {units.show_time(result.model_relaxation_time)}."
    facts = {"relaxation": relaxation}
    if result.step_time != result.lag:
        facts["mixing"] = (
            f"The box model's steps, each taken as {units.show_time(result.step_time)} so that it "
            "relaxes as the tracks do."
        )
    if len(result.sets):
        facts["relaxation"] += (
            " The compartment model, which short-circuits through its background, gives "
            f"{units.show_time(model.relaxation_time)}."
        )
        facts["compartments"] = (
            "With their flows and residence times, from the box model at its lag."
        )
        total = units.show_volume(model.volumes.sum(), result.operator.grid.dim)
        facts["volumes"] = f"From {VOLUMES[model.volume_method]}, {total} in all." + (
            " Boxes at a wall are partly empty: give the liquid volume to correct for that."
            * (result.settings.liquid_volume is None)
        )
    return facts


def summary(result: Analysis) -> Summary:
    """The text and HTML form of an analysis."""
    units, operator, bars = result.units, result.operator, result.intervals
    paired = "neighbours" if result.settings.network == "graph" else "points"
    facts = {
        "data": f"{counted(result.data['tracks'], 'track')}, "
        f"{counted(operator.diagnostics.pairs, 'pair')} of {paired}.",
        **settings_table(result),
        **sources(result),
    }
    tables: dict[str, Any] = {}
    if len(result.sets):
        tables["Compartments"] = compartment_table(result)
        tables["Flow rates"] = result.model._columns("flow_rates")
    if result.mixing:
        feeds = result.mixing
        tables["Mixing times"] = {
            "feed": list(feeds),
            "at": [units.show_point(mixing.centre) for mixing in feeds.values()],
            "outcome": [mixing.outcome for mixing in feeds.values()],
        }
        if bars:
            spans = [units.show_span(*bars.mixing_time[n]) * m.mixed for n, m in feeds.items()]
            tables["Mixing times"]["95 % interval"] = spans
    checks = [
        f"{c.name}: {'passed' if c.passed else 'NOT passed'}. {c.detail}" for c in result.checks
    ]
    lead = (*result.verdict, "", *result.findings)
    return Summary("lagkit analysis", facts, tables, result.warnings, result.notes, lead, checks)
