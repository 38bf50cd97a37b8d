"""Results in the formats that other programs read. docs/files.md describes each file."""

from ._folder import checked_folder as checked_folder
from ._folder import export_results as export_results
