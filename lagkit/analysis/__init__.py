"""The one pipeline that the command line, notebooks, report and dashboard share."""

from ._pipeline import analyze
from ._result import Analysis
from ._settings import Settings

__all__ = ["Analysis", "Settings", "analyze"]
