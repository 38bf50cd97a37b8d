"""The transfer operator: Ulam's matrix of moves between boxes over one lag."""

from ._estimate import estimate_operator, operator_from_counts, operator_from_map
from ._family import OperatorFamily, estimate_family
from ._operator import Diagnostics, Operator

__all__ = [
    "Diagnostics",
    "Operator",
    "OperatorFamily",
    "estimate_family",
    "estimate_operator",
    "operator_from_counts",
    "operator_from_map",
]
