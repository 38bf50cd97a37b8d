"""Data sets that come with the package. Nothing is downloaded."""

from ._stirred_tank import stirred_tank

__all__ = ["stirred_tank"]
