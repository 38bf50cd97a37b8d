"""The transfer operator: Ulam's matrix of moves between boxes over one lag."""

from ._connectivity import components as components
from ._estimate import TooFewPairsError as TooFewPairsError
from ._estimate import derive as derive
from ._estimate import estimate_operator as estimate_operator
from ._estimate import operator_from_counts as operator_from_counts
from ._estimate import operator_from_map as operator_from_map
from ._estimate import require_pairs as require_pairs
from ._family import OperatorFamily as OperatorFamily
from ._family import estimate_family as estimate_family
from ._family import family_member as family_member
from ._fluxes import operator_from_case as operator_from_case
from ._fluxes import sealed as sealed
from ._operator import NOTABLE as NOTABLE
from ._operator import Diagnostics as Diagnostics
from ._operator import Operator as Operator
from ._source import Analysed as Analysed
from ._source import Criterion as Criterion
from ._source import Source as Source
from ._source import is_analysis as is_analysis
from ._source import resolve as resolve
from ._source import time_correction as time_correction

__all__ = [
    "Diagnostics",
    "Operator",
    "OperatorFamily",
    "estimate_family",
    "estimate_operator",
    "operator_from_counts",
    "operator_from_map",
]
