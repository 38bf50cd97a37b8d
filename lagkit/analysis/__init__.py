"""The one pipeline that the command line, notebooks, report and dashboard share."""

from ._pipeline import analyze as analyze
from ._result import Analysis as Analysis
from ._settings import Settings as Settings
