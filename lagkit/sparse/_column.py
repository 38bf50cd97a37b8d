"""A few sensors in a vessel whose relaxation time is known exactly."""

import numpy as np

from ..errors import whole
from ..tracks import Tracks

_LEAVE, _STAGES, _SIZE = 0.04, 3, 100.0


def staged_column(sensors: int = 20, *, frames: int = 400, seed: int = 0) -> Tracks:
    """Sensors in a column of three well-mixed stages, each 100 mm wide and high, once a second.

    Each goes to each neighbouring stage with a chance of 4 % a second, so the relaxation time is
    −1 / ln 0.96 = 24.5 s.
    """
    rng, count = np.random.default_rng(seed), whole(sensors, "number of sensors")
    area, turn, height = rng.random((3, whole(frames, "number of frames"), count))
    stage = rng.integers(_STAGES, size=count)
    for frame in height:
        frame += stage
        step = rng.choice([-1, 0, 1], count, p=[_LEAVE, 1 - 2 * _LEAVE, _LEAVE])
        stage = (stage + step).clip(0, _STAGES - 1)
    across = np.sqrt(area) / 2 * np.exp(2j * np.pi * turn)
    positions = _SIZE * np.stack([across.real, across.imag, height], -1)
    return Tracks.from_array(positions, np.arange(len(height)), length_unit="mm", time_unit="s")
