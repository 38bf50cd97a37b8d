"""Runs side by side, stirring protocols, and batches of files."""

from ._batch import batch
from ._compare import compare
from ._protocols import compare_protocols

__all__ = ["batch", "compare", "compare_protocols"]
