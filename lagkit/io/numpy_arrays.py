"""NumPy's .npz and .npy files. Pickled objects are never loaded."""

from pathlib import Path

import numpy as np

from ..tracks import Tracks
from ._model import Options
from ._probe import Probe


def recognise(file: Probe) -> bool:
    """A zip of .npy files."""
    return file.head.startswith(b"PK") and b".npy" in file.head[:400]


def read(files: list[Path], options: Options) -> Tracks:
    """Tracks from positions [frame, track, xyz] and times."""
    with np.load(files[0], allow_pickle=False) as data:
        stated = {k: data[k].item() for k in ("length_unit", "time_unit", "rpm") if k in data}
        return Tracks.from_array(data["positions"], data["times"], **stated)
