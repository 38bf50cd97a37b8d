import h5py
import numpy as np
from solver_files import assert_holds, frames

import lagkit as lk

FRAMES = frames()


def write(path):
    columns = [("time", int), ("trajid", int), ("pos", float, 3), ("velocity", float, 3)]
    rows = [(101 + k, *row) for k, f in enumerate(FRAMES) for row in zip(*f[1:], strict=True)]
    with h5py.File(path, "w") as file:
        file["particles"] = np.array(rows, columns)
    return path


def test_time_counts_frames_and_no_unit_is_assumed(tmp_path):
    tracks = lk.read_tracks(write(tmp_path / "scene"))
    assert_holds(tracks, FRAMES, times=[101, 102, 103, 104])
    assert (tracks.time_unit, tracks.length_unit) == ("frame", None)


def test_each_file_has_its_own_tracks(tmp_path):
    assert lk.read_tracks([write(tmp_path / "1.h5"), write(tmp_path / "2.h5")]).n_tracks == 12
