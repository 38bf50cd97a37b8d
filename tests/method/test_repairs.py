"""Fill values and wrong links are repaired, and sound data is left alone."""

import json

import numpy as np
import pytest
import systems
from click.testing import CliRunner
from systems import as_tracks, walk_in_cube

import lagkit as lk
from lagkit.analysis import prepare
from lagkit.app.cli import cli

WALK = walk_in_cube(tracers=600, frames=40, spread=0.07)
TRUTH = systems.diffusive_column_time(0.07)
QUICK = {"checks": False, "box": 0.2, "diffusion": 0}


def repaired(source, **settings):
    source = as_tracks(source) if isinstance(source, np.ndarray) else source
    return prepare(source, lk.Settings(**settings))


def by_key(findings):
    return {finding.key: finding for finding in findings}


def swapped(points, share):
    rng, points = np.random.default_rng(1), points.copy()
    for frame in range(1, len(points)):
        some = rng.permutation(np.flatnonzero(rng.random(points.shape[1]) < share))
        points[frame:, some] = points[frame:, np.roll(some, 1)]
    return points


def filled(value, axes=slice(None)):
    missing, points = np.random.default_rng(1).random(WALK.shape[:2]) < 0.02, WALK.copy()
    points[missing, axes] = value
    return points, missing


@pytest.mark.parametrize(
    ("value", "axes"), [(-999, slice(None)), (0, slice(None)), (9.97e36, slice(None)), (-999, 2)]
)
def test_exactly_the_fill_values_are_dropped(value, axes):
    points, missing = filled(value, axes)
    tracks = repaired(points)
    np.testing.assert_array_equal(tracks.positions, WALK.swapaxes(0, 1)[~missing.T])
    assert by_key(tracks.notes)["fill_values_dropped"].numbers["value"] == value


def test_tracks_padded_with_zeros_are_not_taken_for_stuck(tmp_path):
    points = WALK.copy()
    points[25:, :100] = 0
    np.savez(path := tmp_path / "padded.npz", positions=points, times=np.arange(40.0))
    tracks = repaired(path, drop_stuck=True)
    assert (len(tracks), tracks.n_observations) == (600, 600 * 40 - 1500)
    assert "stuck_tracks" not in by_key(tracks.notes)


def test_swapped_links_are_cut_and_the_relaxation_time_returns():
    tracks = as_tracks(swapped(WALK, 0.02))
    result, raw = (lk.analyze(tracks, repair=on, **QUICK) for on in (None, False))
    assert result.relaxation_time == pytest.approx(TRUTH, rel=0.15)
    assert by_key(result.notes)["jumps_cut"].numbers["share"] == pytest.approx(0.02, rel=0.2)
    assert raw.relaxation_time < 0.7 * TRUTH
    assert by_key(raw.warnings)["wrong_links"].effect == "unreliable"
    assert repaired(result.tracks) is result.tracks
    assert "wrong_links" not in by_key(repaired(raw.tracks).notes)


def test_a_wrong_position_of_one_tracer_is_cut_out():
    points = walk_in_cube(tracers=1, frames=2000, spread=0.01)
    points[700] = (points[700] + 0.5) % 1
    assert repaired(points).offsets.tolist() == [0, 700, 701, 2000]


@pytest.mark.parametrize("points", [WALK, systems.well_mixed(tracers=600, frames=40, dim=3)])
def test_a_restart_is_named_and_opens_no_wall(points):
    if isinstance(points, lk.Tracks):
        points = points.positions.reshape(600, 40, 3).swapaxes(0, 1)
    points = points.copy()
    points[:, ::2, 0] += 1.2
    points[17:] = points[17:, np.random.default_rng(0).permutation(600)]
    result = lk.analyze(as_tracks(points), **QUICK)
    assert "frame 17" in by_key(result.notes)["restart_cut"]
    assert result.operator.diagnostics.disconnected and result.relaxation_time == np.inf


def sound_data():
    rng = np.random.default_rng(0)
    free = rng.random((600, 3)) + rng.normal(0, 0.02, (40, 600, 3)).cumsum(0)
    yield "periodic", free % 1
    yield "on the walls", (free - 0.01 * np.arange(40)[:, None, None]).clip(0, 1)
    yield "rounded", np.round(walk_in_cube(spread=0.008) * 40)
    yield "coarse frames", walk_in_cube(spread=0.2)
    yield "from a nozzle", np.concatenate([np.zeros((1, 1000, 3)), walk_in_cube(start=(0, 0, 0))])
    # A pipe takes the tracers from one corner to the opposite one within a frame.
    points = [rng.random((1000, 3))]
    for _ in range(60):
        moved = systems.reflected(points[-1] + rng.normal(0, 0.02, (1000, 3)))
        points.append(moved + 0.8 * (moved < 0.2).all(1, keepdims=True))
    yield "pipe", np.array(points)
    # A narrow jet is thirty times as fast as the rest.
    points = [rng.random((1000, 3))]
    for _ in range(60):
        moved = points[-1] + rng.normal(0, 0.004, (1000, 3))
        moved[:, 2] += 0.2 * (np.hypot(*(moved[:, :2] - 0.5).T) < 0.08)
        points.append(np.column_stack([systems.reflected(moved[:, :2]), moved[:, 2] % 1]))
    yield "jet", np.array(points)


@pytest.mark.parametrize(("name", "points"), list(sound_data()), ids=lambda value: str(value)[:14])
def test_sound_data_is_left_alone(name, points):
    tracks = as_tracks(points)
    after = repaired(tracks)
    assert (len(after), after.n_observations) == (len(tracks), tracks.n_observations)
    assert name == "on the walls" or after is tracks


def test_stuck_tracers_in_an_array_get_the_warning_of_a_file():
    points = WALK.copy()
    points[:, :90] = points[0, :90]
    tracks = as_tracks(points)
    warning = by_key(lk.analyze(tracks, **QUICK).warnings)["stuck_tracks"]
    assert (
        warning.statement == by_key(lk.read_tracks(tracks.to_frame()).notes)[warning.key].statement
    )


def test_a_streamed_record_and_the_command_line(tmp_path):
    points = swapped(WALK, 0.02)
    points[filled(0)[1]] = -999
    table = as_tracks(points).to_frame().sort_values("time")
    table.to_parquet(path := tmp_path / "spoilt.parquet", row_group_size=600, index=False)
    whole, streamed = (lk.analyze(path, lag=1, stream=on, **QUICK) for on in (False, True))
    assert {"streamed", "jumps_cut", "fill_values_dropped"} <= by_key(streamed.notes).keys()
    assert streamed.relaxation_time == pytest.approx(whole.relaxation_time, rel=1e-4)
    seen = json.loads(CliRunner().invoke(cli, ["inspect", str(path), "--json"]).stdout)
    assert seen["observations"] == 600 * 40 and "fill value -999" in " ".join(seen["notes"])
