"""The tables of an analysis, in the units that people read. NaN stands for an empty cell.

Every table is always there, if only as a header, so that none is left over from an earlier run.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core.display import Columns
from .._core.frozen import Array
from ..analysis import Analysis
from ..vessel import AXES
from ._fields import Field


def _headed(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _with_interval(
    name: str, values: Any, bounds: Any, scale: tuple[float, str] = (1.0, "")
) -> dict[str, Array]:
    """Columns for a quantity and for the ends of its 95 % interval, which may be None."""
    factor, unit = scale
    column = np.ravel(values) * factor
    ends = np.full((len(column), 2), np.nan) if bounds is None else np.reshape(bounds, (-1, 2))
    return {
        _headed(name, unit): column,
        _headed(f"{name}, 95 % low", unit): ends[:, 0] * factor,
        _headed(f"{name}, 95 % high", unit): ends[:, 1] * factor,
    }


def _bounds(result: Analysis, name: str) -> Any:
    return getattr(result.intervals, name) if result.intervals else None


def _coordinates(result: Analysis, points: Any) -> dict[str, Array]:
    columns = np.reshape(points, (-1, result.operator.grid.dim)).T
    unit = result.units.length_label
    return {_headed(axis, unit): column for axis, column in zip(AXES, columns, strict=False)}


def _matrix_scale(result: Analysis, name: str) -> tuple[float, str]:
    if name == "transition_matrix":
        return 1.0, ""
    return result.units.flow_scale(result.operator.grid.dim)


def _summary(result: Analysis) -> Columns:
    rows = [("verdict", line) for line in result.verdict]
    rows += [("finding", line) for line in result.findings]
    rows += result._summary().facts.items()
    rows += [("warning", line) for line in result.warnings]
    rows += [("note", line) for line in result.notes]
    return {"topic": [topic for topic, _ in rows], "text": [text for _, text in rows]}


def _compartments(result: Analysis) -> Columns:
    sets, units = result.sets, result.units
    factor, unit = units.volume_scale(result.operator.grid.dim)
    stay, bounds = result.residence.mean_time, _bounds(result, "residence_time")
    of_sets = {
        **_coordinates(result, sets.centroids),
        "coherence" if sets.kind == "coherent" else "invariance": sets.invariance,
        **_with_interval("residence time", stay, bounds, units.time_scale()),
    }
    return {
        "name": result.model.names,
        "label": np.roll(np.arange(len(sets) + 1), -1),
        "boxes": np.append(sets.boxes, np.count_nonzero(sets.labels == 0)),
        _headed("volume", unit): result.model.volumes * factor,
        **{name: np.append(column, np.nan) for name, column in of_sets.items()},
    }


def _matrix(name: str, result: Analysis) -> Columns:
    names, (factor, unit) = result.model.names, _matrix_scale(result, name)
    columns = zip(names, getattr(result.model, name).T * factor, strict=True)
    return {"from \\ to": names, **{_headed(to, unit or "probability"): c for to, c in columns}}


def _exchange(result: Analysis) -> Columns:
    names = result.model.names
    columns: dict[str, Any] = {"from": [n for n in names for _ in names], "to": names * len(names)}
    for name, title in (
        ("transition_matrix", "probability"),
        ("flow_rates", "flow rate"),
        ("balanced_flow_rates", "balanced flow rate"),
    ):
        values, scale = getattr(result.model, name), _matrix_scale(result, name)
        columns |= _with_interval(title, values, _bounds(result, name), scale)
    return columns


def _mixing(result: Analysis) -> Columns:
    feeds, spans = result.mixing, _bounds(result, "mixing_time")
    times = [feed.time for feed in feeds.values()]
    bounds = [spans[name] for name in feeds] if spans else None
    return {
        "feed": list(feeds),
        **_coordinates(result, [feed.centre for feed in feeds.values()]),
        "steps": np.array([feed.steps for feed in feeds.values()], float),
        **_with_interval("mixing time", times, bounds, result.units.time_scale()),
        "outcome": [feed.outcome for feed in feeds.values()],
    }


def _mixing_curves(result: Analysis) -> Columns:
    factor, unit = result.units.time_scale()
    times = max((feed.times for feed in result.mixing.values()), key=len, default=np.zeros(0))
    columns = {"step": np.arange(len(times)), _headed("time", unit): times * factor}
    for name, feed in result.mixing.items():
        rest = np.full(len(times) - len(feed.curve), np.nan)
        columns[_headed(name, "share of boxes mixed")] = np.append(feed.curve, rest)
    return columns


def _relaxation(result: Analysis) -> Columns:
    unknown, tracked = (np.nan, np.nan), result.tracked
    rows = {
        "as reported": (result.relaxation_time, _bounds(result, "relaxation_time") or unknown),
        "tracks": (tracked.time, tracked.interval) if tracked else (np.nan, unknown),
        "box model": (result.model_relaxation_time, tracked.model_interval if tracked else unknown),
        "compartment model": (result.model.relaxation_time, unknown),
    }
    times, bounds = zip(*rows.values(), strict=True)
    scale = result.units.time_scale()
    return {"source": list(rows), **_with_interval("relaxation time", times, bounds, scale)}


def _eigenvalues(result: Analysis) -> Columns:
    values = result.spectrum.values
    columns = {
        "k": np.arange(1, len(values) + 1),
        **_with_interval("eigenvalue", values, _bounds(result, "eigenvalues")),
    }
    if result.singular:
        rest = np.full(len(values), np.nan)
        columns["singular value"] = np.append(result.singular.values, rest)[: len(values)]
    return columns


def _checks(result: Analysis) -> Columns:
    return {
        "check": [check.name for check in result.checks],
        "outcome": ["passed" if check.passed else "not passed" for check in result.checks],
        "finding": [check.detail for check in result.checks],
        "remedy": [check.remedy for check in result.checks],
    }


TABLES: dict[str, Callable[[Analysis], Columns]] = {
    "summary": _summary,
    "compartments": _compartments,
    "transition_matrix": partial(_matrix, "transition_matrix"),
    "flow_rates": partial(_matrix, "flow_rates"),
    "balanced_flow_rates": partial(_matrix, "balanced_flow_rates"),
    "exchange": _exchange,
    "mixing": _mixing,
    "mixing_curves": _mixing_curves,
    "relaxation": _relaxation,
    "eigenvalues": _eigenvalues,
    "checks": _checks,
}


def box_table(result: Analysis, fields: list[Field]) -> Columns:
    """One row a box, in the order of the matrix's rows."""
    operator = result.operator
    factor, unit = result.units.volume_scale(operator.grid.dim)
    return {
        **_coordinates(result, operator.centres),
        _headed("volume", unit): operator.volumes * factor,
        **{_headed(field.name, field.unit): field.values for field in fields},
    }
