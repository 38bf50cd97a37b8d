"""ParaView's .series lists of VTK files."""

from pathlib import Path

from ._reading.probe import Probe
from ._reading.rows import Frames, Options
from ._tables.vtk_points import one_index


def recognise(file: Probe) -> bool:
    """By the key that names its version, or by its suffix."""
    is_json = file.text.lstrip().startswith("{")
    return is_json and (file.suffix == ".series" or '"file-series-version"' in file.text)


def read(files: list[Path], options: Options) -> Frames:
    """The series of particles that one of the files lists."""
    return one_index(files, options)
