"""Faults of the data and of the settings that are reported, and steady data that is not."""

import numpy as np
import pytest
import systems
from systems import as_tracks, walk_in_cube

import lagkit as lk
from lagkit import checks

WALK = walk_in_cube(tracers=800, frames=40, spread=0.07)
QUICK = {"checks": False, "diffusion": 0, "feeds": {}}


def warnings_of(points, **settings):
    tracks = as_tracks(points) if isinstance(points, np.ndarray) else points
    return {w.key: w for w in lk.analyze(tracks, **QUICK | settings).warnings}


def drift_of(points, lag=2):
    tracks = as_tracks(points)
    grid = lk.BoxGrid.spanning((0, 0, 0), (1, 1, 1), (4, 4, 4))
    return checks.drift(tracks, lk.estimate_operator(tracks, grid, lag=lag))


def test_sound_data_gives_no_warning():
    assert not warnings_of(WALK)


@pytest.mark.parametrize("width", [0.03, 0.15])
def test_a_blind_band(width):
    points = WALK.copy()
    points[abs(points[..., 1] - 0.4) < width / 2] = np.nan
    band = warnings_of(points)["blind_band"]
    assert band.effect == "unreliable" and "where y is" in band
    assert band.numbers["width"] == pytest.approx(width, abs=0.005)


def test_a_band_that_no_pair_crosses_is_not_taken_for_a_wall():
    points = walk_in_cube(tracers=800, spread=0.02)
    points[abs(points[..., 2] - 0.5) < 0.15] = np.nan
    found = warnings_of(points, lag=1, box=0.1)
    assert "mixing_unknown" in found and "disconnected" not in found


def test_tracers_that_pass_unseen_are_worse_than_tracks_that_break():
    near = abs(WALK[..., 1] - 0.5) < 0.1
    dim = np.where(
        (near & (np.random.default_rng(0).random(near.shape) < 0.7))[..., None], np.nan, WALK
    )
    cut = systems.broken(as_tracks(WALK), lambda points: 0.4 * (abs(points[:, 1] - 0.5) < 0.1))
    grid = lk.BoxGrid.spanning((0, 0, 0), (1, 1, 1), (6, 6, 6))
    for tracks, effect in ((as_tracks(dim), "unreliable"), (cut, "indicative")):
        check = checks.coverage(tracks, lk.estimate_operator(tracks, grid, lag=1))
        assert (check.passed, check.effect) == (False, effect)


def test_a_solid_wall_is_no_blind_band():
    points = WALK.copy()
    points[:, ::2, 0] += 1.3
    found = warnings_of(systems.broken(as_tracks(points), lambda points: 0.05))
    assert "disconnected" in found and "blind_band" not in found


def test_position_noise_is_estimated():
    noisy = WALK + np.random.default_rng(1).normal(0, 0.05, WALK.shape)
    assert warnings_of(noisy)["position_noise"].numbers["noise"] == pytest.approx(0.05, rel=0.3)
    spreading = walk_in_cube(frames=20, spread=0.02, start=(0.5, 0.5, 0.5))
    assert "position_noise" not in warnings_of(spreading)


def test_a_resting_tracer_shows_only_noise():
    noise = np.random.default_rng(0).normal(size=(4020, 1, 3)).cumsum(0)
    assert warnings_of(noise[20:] - noise[:-20])["only_noise"].effect == "unreliable"
    assert "only_noise" not in warnings_of(walk_in_cube(tracers=1, frames=4000))


def test_tracks_reveal_a_sealed_torus_that_the_boxes_blur():
    def inside(x):
        return (np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5) - 0.28) ** 2 + (x[:, 2] - 0.5) ** 2 < 0.12**2

    rng = np.random.default_rng(0)
    points = [rng.random((1500, 3))]
    for _ in range(80):
        moved = systems.reflected(points[-1] + rng.normal(0, 0.12, (1500, 3)))
        points.append(np.where((inside(moved) == inside(points[-1]))[:, None], moved, points[-1]))
    trapped = warnings_of(np.array(points))["hidden_dead_zone"]
    assert trapped.effect == "unreliable" and trapped.concerns("mixing.any")
    assert trapped.numbers["share"] == pytest.approx(inside(points[0]).mean(), abs=0.03)


def test_one_steady_track_does_not_drift():
    passed = [drift_of(walk_in_cube(seed, 1, 3000)).passed for seed in range(12)]
    assert sum(passed) >= 11


@pytest.mark.parametrize("spot", [(0.5, 0.5, 0.5), (0.05, 0.05, 0.05)])
def test_tracers_from_one_spot_do_not_drift(spot):
    assert drift_of(walk_in_cube(frames=100, start=spot)).passed


@pytest.mark.parametrize(("tracers", "frames"), [(1, 4000), (300, 100)])
def test_a_record_that_begins_at_rest_gets_its_steady_window(tracers, frames):
    points, begin = walk_in_cube(tracers=tracers, frames=frames), frames // 4
    points[:begin] = points[begin] + 1e-3 * (points[:begin] - 0.5)
    check = drift_of(points.clip(0, 1))
    start = check.remedy.suggest["start"]
    assert not check.passed and begin <= start <= 2 * begin
    assert drift_of(points[int(start) :]).passed


def test_loading_is_no_proof_that_the_vessel_never_mixes():
    points = walk_in_cube(tracers=400, frames=120)
    points[:30] = (0.5, 0.5, 1.5) + 0.2 * walk_in_cube(1, 400, 30)  # in a hopper
    points[30] = np.nan
    result = lk.analyze(as_tracks(points), lag=1, sets=2)
    assert "never mixes" not in str(result) and "no mixing time" not in str(result)
    doubt = next(warning for warning in result.warnings if warning.key == "mixing_unknown")
    steady = lk.analyze(as_tracks(points), checks=False, **doubt.suggest)
    assert steady.relaxation_time == pytest.approx(systems.diffusive_column_time(0.05), rel=0.2)


def test_a_model_from_a_scrap_of_the_pairs_is_refused():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2)) + 0.1 * np.arange(6)[:, None, None]
    points[:, :20] = rng.random((6, 20, 2)) * 0.1
    with pytest.raises(lk.LagkitError, match=r"of 10,000 pairs would be dropped.*do not come back"):
        lk.analyze(as_tracks(points), lag=1, box=0.05, diffusion=0)


def test_a_tolerance_in_per_cent_is_refused(tmp_path):
    result = lk.analyze(as_tracks(WALK), box=0.25, **QUICK)
    for call in (lk.Settings, lambda **given: lk.mixing_time(result, (0.5, 0.5, 0.5), **given)):
        with pytest.raises(lk.LagkitError, match=r"0\.05 for 5 %"):
            call(tolerance=5)
    object.__setattr__(result.settings, "tolerance", 5.0)  # as the first release could save it
    assert lk.load(lk.save(result, tmp_path / "old.lagkit")).settings.tolerance == 5


def test_sizes_in_the_wrong_unit():
    litre = as_tracks(100 * WALK, length_unit="mm")
    assert "'1 L'" in warnings_of(litre, liquid_volume=1)["implausible_volume"].replace('"', "'")
    assert "scale" in warnings_of(litre, liquid_volume="2000 L")["implausible_volume"]
    assert not warnings_of(litre, liquid_volume="1 L")
    assert "wide_diffusion" in warnings_of(litre, diffusion=40, box=12.5)
    with pytest.raises(lk.LagkitError, match=r"larger than the whole vessel.*\(m\)"):
        lk.analyze(as_tracks(WALK / 10, length_unit="m"), diffusion=4)


def test_a_curve_that_cannot_be_counted_says_why():
    tracks = as_tracks(WALK)
    operator = lk.estimate_operator(tracks, lk.BoxGrid.covering(tracks, 0.1), lag=1)
    check = checks.dye_curves(tracks, operator, {"spot": (0.5, 0.5, 0.5)})
    assert "Too few tracers pass" in check.detail and "'spot'" in check.detail
