"""The tables of an analysis, in the units that people read. NaN stands for an empty cell.

Every table is always there, if only as a header, so that none is left over from an earlier run.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.display import Columns
from ..analysis import Analysis, tables
from ._fields import Field


def _summary(result: Analysis) -> Columns:
    rows = [("verdict", line) for line in result.verdict]
    rows += [("finding", line) for line in result.findings]
    rows += result._summary().facts.items()
    rows += [("warning", line) for line in result.warnings]
    rows += [("note", line) for line in result.notes]
    return {"topic": [topic for topic, _ in rows], "text": [text for _, text in rows]}


def _mixing_curves(result: Analysis) -> Columns:
    factor, unit = result.units.time_scale()
    times = max((feed.times for feed in result.mixing.values()), key=len, default=np.zeros(0))
    columns = {"step": np.arange(len(times)), tables.headed("time", unit): times * factor}
    for name, feed in result.mixing.items():
        rest = np.full(len(times) - len(feed.curve), np.nan)
        columns[tables.headed(name, "share of boxes mixed")] = np.append(feed.curve, rest)
    return columns


def _checks(result: Analysis) -> Columns:
    return {
        "check": [check.name for check in result.checks],
        "outcome": ["passed" if check.passed else "not passed" for check in result.checks],
        "finding": [check.detail for check in result.checks],
        "remedy": [check.remedy for check in result.checks],
    }


def _reliability(result: Analysis) -> Columns:
    grades = result.reliability
    return {
        "result": list(grades),
        tables.GRADE: [grade.label for grade in grades.values()],
        "reason": [grade.reason for grade in grades.values()],
        "remedy": [grade.remedy for grade in grades.values()],
    }


TABLES: dict[str, Callable[[Analysis], Columns]] = {
    "summary": _summary,
    "compartments": lambda result: tables.compartments(result).numbers,
    **{name: partial(tables.matrix, name) for name in tables.MATRICES},
    "exchange": lambda result: tables.exchange(result).numbers,
    "mixing": lambda result: tables.mixing(result).numbers,
    "mixing_curves": _mixing_curves,
    "relaxation": tables.relaxation,
    "eigenvalues": tables.eigenvalues,
    "checks": _checks,
    "reliability": _reliability,
}


def box_table(result: Analysis, fields: list[Field]) -> Columns:
    """One row a box, in the order of the matrix's rows."""
    operator = result.operator
    factor, unit = result.units.volume_scale(operator.grid.dim)
    return {
        **tables.coordinates(result, operator.centres),
        tables.headed("volume", unit): operator.volumes * factor,
        **{tables.headed(field.name, field.unit): field.values for field in fields},
    }
