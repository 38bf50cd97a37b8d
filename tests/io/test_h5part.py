import h5py
import pytest
from solver_files import assert_holds, frames, noted

import lagkit as lk

FRAMES = frames(12)


def write(path, clock):
    with h5py.File(path, "w") as file:
        for k, frame in enumerate(FRAMES):
            step = file.create_group(f"Step#{k}")
            step["id"], step["histogram"] = frame.ids.astype(">i4"), [1, 2]
            for axis, x, v in zip("xyz", frame.points.T, frame.velocity.T, strict=True):
                step[axis], step[f"v{axis}"], step[f"p{axis}"] = x, v, 2 * v
            if clock:
                step.attrs[clock] = [frame.time]
        file.create_group("Step#12").attrs[clock or "other"] = 3.0
        file.attrs["xUnit"] = "mm"
    return path


@pytest.mark.parametrize("clock", ["TimeValue", "TIME", "t"])
def test_time_under_any_usual_name(tmp_path, clock):
    tracks = lk.read_tracks(write(tmp_path / "a.h5", clock))
    assert_holds(tracks, FRAMES)
    assert tracks.length_unit == "mm"


def test_without_a_time_steps_are_counted(tmp_path):
    tracks = lk.read_tracks(write(tmp_path / "a.h5part", None))
    assert_holds(tracks, FRAMES, times=range(12))
    assert tracks.time_unit == "frame"
    assert noted(tracks, "--dt")


def test_a_size_past_all_memory_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("Step#0/x", (10**13,), float, chunks=(10,))
    with pytest.raises(lk.LagkitError, match="GB of memory"):
        lk.read_tracks(tmp_path / "a.h5")
