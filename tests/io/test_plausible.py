"""Checks that every format gets: velocities against positions, age, and stuck tracks."""

import numpy as np
import pandas as pd
import pytest
from circling import RISE, noted, table, warnings_of

import lagkit as lk

IN_METRES = table(velocity=1e-3).rename(columns={name: f"{name} [m/s]" for name in "uvw"})


def test_velocities_that_agree_are_put_in_the_datas_units():
    tracks = lk.read_tracks(IN_METRES, length_unit="mm", time_unit="s")
    assert not warnings_of(tracks)
    np.testing.assert_allclose(tracks.attributes["velocity"][:, 2], RISE)


@pytest.mark.parametrize(
    ("declared", "factor"),
    [
        ({"length_unit": "m", "time_unit": "s"}, "998"),
        ({"length_unit": "mm", "time_unit": "ms"}, "998"),
        ({"length_unit": "mm", "dt": "0.5 s"}, "0.5"),
    ],
)
def test_a_wrong_unit_or_step_is_caught(declared, factor):
    assert f"move {factor} times as fast" in warnings_of(lk.read_tracks(IN_METRES, **declared))


def test_velocities_suggest_but_never_set_what_is_unknown():
    tracks = lk.read_tracks(IN_METRES)
    assert tracks.length_unit is None and noted(tracks, "fit positions in mm and times in s")
    counted = IN_METRES.assign(t=IN_METRES.t * 4).rename(columns={"t": "frame"})
    tracks = lk.read_tracks(counted, length_unit="mm")
    assert tracks.time_unit == "frame" and noted(tracks, "one frame lasts about 0.25 s")


@pytest.mark.parametrize("turns", [0.4, 1.05, 3.3])
def test_frames_too_far_apart_raise_no_false_alarm(turns):
    track, frame = np.divmod(np.arange(2000), 10)
    spin = 2 * np.pi * turns * np.random.default_rng(0).uniform(0.9, 1.1, 200)[track]
    x, y = np.cos(track + spin * frame), np.sin(track + spin * frame)
    columns = {"id": track, "t [s]": frame, "x [m]": x, "y [m]": y}
    rows = pd.DataFrame(columns | {"u [m/s]": -spin * y, "v [m/s]": spin * x})
    assert not warnings_of(lk.read_tracks(rows))


def test_age_as_time():
    tracks = lk.read_tracks(table().rename(columns={"t": "Particle Residence Time"}))
    assert tracks.time_is_age and noted(tracks, "age")
    assert not lk.read_tracks(table().assign(age=1.0)).time_is_age


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_stuck_tracks_are_flagged_and_slow_ones_are_not(noise):
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(60, 100, 3))
    steps[30:, :7] = 0
    steps[:, 7:20] *= 0.1
    points = steps.cumsum(0) + noise * rng.normal(size=steps.shape)
    tracks = lk.read_tracks(lk.Tracks.from_array(points, np.arange(60)).to_frame())
    assert "7 tracks (7 %) came to rest" in warnings_of(tracks)
    assert tracks.where("stuck", False).ids.tolist() == list(range(7, 100))


def test_stuck_tracks_can_be_left_out_of_an_analysis(tmp_path):
    points = np.random.default_rng(0).random((12, 3000, 2))
    points[:, :300] = 0.1 * points[0, :300]
    np.savez(path := tmp_path / "stuck.npz", positions=points, times=np.arange(12.0))
    options = {"lag": 1, "box": 0.1, "origin": (0, 0), "diffusion": 0, "checks": False}
    kept = lk.analyze(path, **options)
    assert kept.relaxation_time > 5 and "--drop-stuck" in " ".join(kept.warnings)
    for source in (path, lk.Tracks.from_array(points, np.arange(12))):
        clean = lk.analyze(source, drop_stuck=True, **options)
        assert clean.operator.diagnostics.pairs == 2700 * 11 and clean.relaxation_time < 1
        assert not clean.warnings and "Left out 300 tracks (10 %)" in " ".join(clean.notes)
        assert lk.analyze(clean.tracks, clean.settings).notes == clean.notes
    with pytest.raises(lk.LagkitError, match="cannot stream"):
        lk.analyze(path, drop_stuck=True, stream=True)


def test_an_id_that_links_nothing():
    assert "seen twice" in warnings_of(lk.read_tracks(table().assign(id=range(35))))


def test_our_own_file_is_not_compared_with_its_velocities_again(tmp_path):
    time = np.arange(20) / 10
    table = {"id": 1, "t [s]": time, "x [mm]": time, "y [mm]": time}
    table |= {"u [mm/s]": np.full(20, 50.0), "v [mm/s]": np.full(20, 50.0)}
    first = lk.read_tracks(pd.DataFrame(table))
    path = lk.save(first, tmp_path / "t.lagkit")
    assert sum("times as fast" in note for note in first.notes) == 1
    assert lk.read_tracks(path).notes == first.notes
    assert sum("times as fast" in note for note in lk.read_tracks(path, dt=0.2).notes) == 2
