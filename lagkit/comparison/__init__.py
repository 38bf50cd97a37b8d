"""Runs side by side, stirring protocols, and batches of files."""

from ._batch import Batch as Batch
from ._batch import batch
from ._compare import compare
from ._measures import Measure as Measure
from ._protocols import Protocols as Protocols
from ._protocols import compare_protocols
from ._result import KEY as KEY
from ._result import Comparison

__all__ = ["Comparison", "batch", "compare", "compare_protocols"]
