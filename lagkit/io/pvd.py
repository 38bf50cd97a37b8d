"""ParaView's .pvd collections of VTK files."""

import re
from pathlib import Path

from . import mstar
from ._reading.probe import Probe
from ._reading.rows import Frames, Options
from ._tables.vtk_points import one_index


def recognise(file: Probe) -> bool:
    """By its root element."""
    return bool(re.search(rb"""<VTKFile[^>]{0,300}type\s*=\s*["']Collection""", file.head[:4096]))


def read(files: list[Path], options: Options) -> Frames:
    """The series of particles that one of the files lists."""
    if any(mstar.PARTICLES.fullmatch(path.name) for path in files):
        return mstar.read(files, options)
    return one_index(files, options)
