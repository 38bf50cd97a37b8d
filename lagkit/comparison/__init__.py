"""Runs side by side, stirring protocols, and batches of files."""

# ruff: noqa: F401  (what __all__ does not list is for lagkit's other packages)
from ._batch import Batch, batch
from ._compare import compare
from ._measures import Measure
from ._protocols import Protocols, compare_protocols
from ._result import KEY, Comparison

__all__ = ["Comparison", "batch", "compare", "compare_protocols"]
