"""An analysis in words and tables, for people."""

import math
from typing import Any

from .._display import Summary, counted, percent
from ..counts import describe_diffusion
from ._result import Analysis


def findings(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.findings`."""
    units, sets, show = result.units, result.sets, result.units.show_time
    lines = []
    if result.relaxation_time == math.inf:
        lines.append("The vessel as a whole never mixes.")
    elif math.isfinite(result.relaxation_time):
        lines.append(
            f"The slowest unevenness fades to a third (1/e) in {show(result.relaxation_time)}."
        )
    if len(sets):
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


def verdict(result: Analysis) -> tuple[str, ...]:
    """See `Analysis.verdict`."""
    return ("The model was not checked against the tracks.",)


def compartment_table(result: Analysis) -> dict[str, Any]:
    """One row a compartment, in the units that people read."""
    columns = result.sets._columns()
    factor, unit = result.units.volume_scale(result.operator.grid.dim)
    columns[f"volume [{unit}]"] = result.model.volumes[:-1] * factor
    factor, unit = result.units.time_scale()
    columns[f"residence [{unit}]"] = result.residence.mean_time * factor
    return columns


def settings_table(result: Analysis) -> dict[str, str]:
    """The main settings as used, each with its reason where it was chosen."""
    operator, settings, units = result.operator, result.settings, result.units
    values = {
        "lag": units.show_time(operator.lag),
        "box": f"{units.show_length(settings.box)}, {counted(len(operator), 'box')}",
        "diffusion": describe_diffusion(operator.diffusion, operator.grid.dim, units),
        "sets": f"{len(result.sets)}, cut at {settings.threshold:g}"
        if len(result.sets)
        else "none",
        "up": str(settings.up),
    }
    return {
        name: f"{text}. {result.reasons.get(name, '')}".strip() for name, text in values.items()
    }


def summary(result: Analysis) -> Summary:
    """The text and HTML form of an analysis."""
    units, operator, model = result.units, result.operator, result.model
    facts = {
        "data": f"{counted(result.data['tracks'], 'track')}, "
        f"{counted(operator.diagnostics.pairs, 'pair')} of points.",
        **settings_table(result),
        "relaxation": f"{units.show_time(result.relaxation_time)}, from {result.relaxation_source}.",
    }
    tables: dict[str, Any] = {}
    if len(result.sets):
        facts["relaxation"] += (
            " The compartment model, which short-circuits through its background, gives "
            f"{units.show_time(model.relaxation_time)}."
        )
        tables["Compartments"] = compartment_table(result)
        tables["Flow rates"] = model._columns("flow_rates")
    if result.mixing:
        tables["Mixing times"] = {
            "feed": list(result.mixing),
            "at": [units.show_point(mixing.centre) for mixing in result.mixing.values()],
            "outcome": [mixing.outcome for mixing in result.mixing.values()],
        }
    lead = (*result.verdict, *result.findings)
    return Summary("lagkit analysis", facts, tables, result.warnings, result.notes, lead)
