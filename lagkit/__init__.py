"""Compartments, flow rates, residence and mixing times from particle tracks.

Names load on first use, so that importing lagkit costs next to nothing.
"""

from pathlib import Path

import lazy_loader

from ._version import __version__ as __version__

# In a checkout, widgets/ and notebooks/ lie beside this folder; once installed, they are in it.
_root = Path(__file__).resolve().parent.parent
if (_root / "pyproject.toml").is_file() and (_root / "widgets").is_dir():
    __path__.append(str(_root))

# __init__.pyi lists the public names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
