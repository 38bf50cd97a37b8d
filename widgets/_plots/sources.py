"""Every figure takes either the result that it shows or a whole analysis."""

from collections.abc import Mapping
from typing import Any, TypeVar

from ...errors import LagkitError
from ...mixing import Mixing
from ...transfer import Operator

T = TypeVar("T")


def part(source: Any, name: str, kind: type[T], remedy: str) -> T:
    """`source` if it is a `kind`, or else its attribute `name`. `remedy` says what to give."""
    found = source if isinstance(source, kind) else getattr(source, name, None)
    if not isinstance(found, kind):
        raise LagkitError(
            f"This {type(source).__name__} has no {name} to draw. Give {remedy}, or a result of "
            "lk.analyze that holds one."
        )
    return found


def operator_of(source: Any) -> Operator:
    """The operator of any result."""
    return part(source, "operator", Operator, "the result of lk.estimate_operator")


def feeds_of(source: Any) -> dict[str, Mixing]:
    """Mixing results by name, from one, from many, or from an analysis."""
    found = {"feed": source} if isinstance(source, Mixing) else getattr(source, "mixing", source)
    if not isinstance(found, Mapping) or not all(isinstance(m, Mixing) for m in found.values()):
        raise LagkitError(
            f"This {type(source).__name__} has no feeds to draw. Give the result of "
            "lk.mixing_time, lk.mixing_times or lk.analyze."
        )
    return {str(name): mixing for name, mixing in found.items()}
