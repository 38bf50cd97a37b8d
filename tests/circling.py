"""A few particles that circle and rise, for the tests of readers to write in many ways."""

import numpy as np
import pandas as pd

SPIN, RISE = 0.8, 2.0  # rad/s, mm/s
TIMES = 0.25 * np.arange(7)
IDS = np.array([3, 10, 11, 20, 104])
_ANGLE = np.arange(5) * 1.3 + SPIN * TIMES[:, None]
_RADIUS = 10.0 * np.arange(1, 6)
POSITIONS = np.stack(  # [frame, track, xyz], in mm
    [_RADIUS * np.cos(_ANGLE), _RADIUS * np.sin(_ANGLE), 3 * _RADIUS + RISE * TIMES[:, None]], -1
).round(4)


def table(*, velocity=None):
    """One row an observation, by time. `velocity` scales mm/s into the columns u, v and w."""
    x, y, z = POSITIONS.reshape(-1, 3).T
    rows = pd.DataFrame({"id": np.tile(IDS, 7), "t": np.repeat(TIMES, 5), "x": x, "y": y, "z": z})
    if velocity is None:
        return rows
    return rows.assign(u=-SPIN * y * velocity, v=SPIN * x * velocity, w=RISE * velocity)


def assert_circling(tracks, *, times=TIMES, dim=3):
    """That `tracks` are these particles, in this order."""
    assert tracks.offsets.tolist() == list(range(0, 36, 7))
    np.testing.assert_allclose(tracks.time, np.tile(times, 5), atol=1e-9)
    expected = POSITIONS.transpose(1, 0, 2).reshape(-1, 3)[:, :dim]
    np.testing.assert_allclose(tracks.positions, expected, rtol=1e-6)


def noted(tracks, text):
    """Whether a note has `text`."""
    return any(text in note for note in tracks.notes)


def warnings_of(tracks):
    """The notes that threaten the result, as one text."""
    return " ".join(note for note in tracks.notes if note.startswith("Warning: "))
