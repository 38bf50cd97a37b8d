"""Saving and loading, in the format that docs/files.md describes."""

from ._files import load as load
from ._files import save as save
