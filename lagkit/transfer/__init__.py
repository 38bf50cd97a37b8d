"""The transfer operator: Ulam's matrix of moves between boxes over one lag."""

from ._estimate import estimate_operator as estimate_operator
from ._estimate import operator_from_counts as operator_from_counts
from ._estimate import operator_from_map as operator_from_map
from ._family import OperatorFamily as OperatorFamily
from ._family import estimate_family as estimate_family
from ._operator import Diagnostics as Diagnostics
from ._operator import Operator as Operator
