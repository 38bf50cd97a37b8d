"""The one pipeline that the command line, notebooks, report and dashboard share.

Names load on first use, so that --help can read the settings without loading the method.
__init__.pyi lists them, with those that only lagkit's other packages use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Analysis", "Settings", "analyze"]
