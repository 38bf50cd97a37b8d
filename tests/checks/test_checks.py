"""Each check has data on which it must pass, and data on which it must fail."""

import numpy as np
import pytest
import systems
from systems import as_tracks, broken

import lagkit as lk
from lagkit import checks

COLUMN = lk.BoxGrid.spanning((0, 0), (0.25, 1), (3, 60))
TANKS = lk.BoxGrid.spanning((0, 0), (1, 2), (6, 12))
FEED = {"end": lk.Box((0.125, 0.1), (0.25, 0.2))}


def operator_of(tracks, grid=COLUMN, lag=1):
    return lk.estimate_operator(tracks, grid, lag=lag)


@pytest.fixture(scope="module")
def markov():
    tracks = systems.diffusive_column(tracers=5000)
    return tracks, operator_of(tracks)


@pytest.fixture(scope="module")
def memory():
    tracks = systems.walk_with_memory(tracers=5000)
    return tracks, operator_of(tracks)


@pytest.mark.parametrize(
    "check",
    [
        checks.implied_timescales,
        checks.chapman_kolmogorov,
        checks.residence_curves,
        lambda tracks, operator: checks.dye_curves(tracks, operator, FEED),
    ],
)
def test_a_lag_shorter_than_the_memory_fails(check, markov, memory):
    assert check(*markov).passed
    failed = check(*memory)
    assert not failed.passed
    assert "longer lag" in failed.remedy


def test_implied_time_scales_are_flat_for_diffusion_and_fall_with_memory(markov, memory):
    flat = checks.implied_timescales(*markov).evidence["timescales"]
    np.testing.assert_allclose(flat[:, 0], systems.diffusive_column_time(), rtol=0.06)
    np.testing.assert_allclose(flat[:4, 1], systems.diffusive_column_time() / 4, rtol=0.06)
    falling = checks.implied_timescales(*memory, lags=[1, 4, 16]).evidence["timescales"][:, 0]
    steps = np.array([1, 4, 16])  # the variance of a sum of correlated steps
    variance = 4 * steps - 2 * 0.6 * (1 - 0.6**steps) / 0.4**2
    exact = systems.diffusive_column_time(0.04) * steps / variance
    np.testing.assert_allclose(falling, exact, rtol=0.07)


def test_at_the_models_own_lag_the_implied_time_scales_are_the_models():
    # Sheared circulation, whose reversible part has slow modes that the flow itself has not.
    rng = np.random.default_rng(0)
    y = systems.reflected(rng.random(5000) + rng.normal(0, 0.05, (20, 5000)).cumsum(0))
    x = (rng.random(5000) + (0.2 * y + rng.normal(0, 0.02, y.shape)).cumsum(0)) % 1
    tracks = as_tracks(np.stack([x, y], -1))
    operator = operator_of(tracks, lk.BoxGrid.spanning((0, 0), (1, 1), (18, 18), periodic="x"))
    values = np.linalg.eigvals(operator.matrix.toarray())
    exact = -1 / np.log(np.sort(np.abs(values[values.imag >= 0]))[-2:-5:-1])
    found = checks.implied_timescales(tracks, operator, lags=[1]).evidence["timescales"][0]
    np.testing.assert_allclose(found, exact, rtol=1e-5)


@pytest.mark.parametrize("lost", [0, 0.1])
def test_the_tracks_give_the_true_relaxation_where_the_model_is_four_times_off(memory, lost):
    tracks = broken(memory[0], lambda points: lost)
    found = checks.tracked_relaxation(tracks, operator_of(tracks))
    truth = systems.walk_with_memory_time()
    assert found.model_time > 3.5 * truth
    assert found.interval[0] < truth < found.interval[1] < 1.5 * truth
    assert found.time == pytest.approx(truth, rel=0.12)


def test_a_rotating_slow_mode():
    rng = np.random.default_rng(0)
    x = (rng.random(3000) + rng.normal(0.13, 0.05, (40, 3000)).cumsum(0)) % 1
    result = lk.analyze(as_tracks(np.stack([x, 0 * x], -1)), periodic={"x": (0, 1)}, checks=False)
    assert result.relaxation_time == pytest.approx(2 / (2 * np.pi * 0.05) ** 2, rel=0.04)


def test_curves_allow_for_tracks_that_end_early_in_one_place():
    whole = systems.exchanging_tanks(tracers=30_000, frames=14, rate=0.08)
    # Whether a track goes on depends on where it was last seen.
    tracks = broken(whole, lambda points: np.where(np.roll(points[:, 1], 1) < 1, 0.25, 0.0))
    check = checks.chapman_kolmogorov(tracks, operator_of(tracks, TANKS))
    exact = (1 + 0.84 ** check.evidence["times"]) / 2
    np.testing.assert_allclose(check.evidence["tracked"], [exact, exact], atol=0.025)
    stayed = checks.residence_curves(tracks, operator_of(tracks, TANKS)).evidence
    np.testing.assert_allclose(stayed["tracked"][0], 0.92 ** stayed["times"], atol=0.02)


def test_drift():
    steady = systems.exchanging_tanks()
    assert checks.drift(steady, operator_of(steady, TANKS)).passed
    starting = systems.exchanging_tanks(rate=np.linspace(0.01, 0.06, 30))
    check = checks.drift(starting, operator_of(starting, TANKS))
    assert not check.passed
    assert "--from" in check.remedy


def test_a_stirrer_that_reverses_is_drift_although_no_speed_changes():
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.03, (24, 3000)) + np.repeat([0.1, -0.1], 12)[:, None]
    x = (rng.random(3000) + steps.cumsum(0)) % 1
    tracks = as_tracks(np.stack([x, 0 * x], -1))
    ring = lk.BoxGrid.spanning((0, -1), (1, 1), (40, 1), periodic="x")
    check = checks.drift(tracks, operator_of(tracks, ring))
    assert not check.passed
    assert abs(check.evidence["changes"][0]) < 0.02


def test_stability():
    tracks = systems.exchanging_tanks(tracers=4000)
    spectrum = lk.eigenspectrum(operator_of(tracks, lk.BoxGrid.spanning((0, 0), (1, 2), (12, 24))))
    real = checks.stability(tracks, lk.almost_invariant_sets(spectrum, k=2))
    assert real.passed
    assert real.evidence["confidence"].mean() > 0.9
    assert not checks.stability(tracks, lk.almost_invariant_sets(spectrum, k=5)).passed


def coverage_of(tracks):
    return checks.coverage(
        tracks, lk.estimate_operator(tracks, lk.BoxGrid.covering(tracks, 0.1), lag=1)
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_coverage(dim):
    tracks = systems.well_mixed(tracers=20_000, dim=dim)
    assert coverage_of(tracks).passed
    assert coverage_of(broken(tracks, lambda points: 0.2)).passed

    seen = ~lk.Sphere((0.4,) * dim, 0.27).contains(tracks.positions)
    hidden = lk.Tracks.from_table(
        tracks.track_index[seen], tracks.time[seen], tracks.positions[seen]
    )
    assert "No tracer was seen" in coverage_of(hidden).detail
    crowded = as_tracks(tracks.positions.reshape(12, -1, dim) ** 2.5)
    assert "unevenly spread" in coverage_of(crowded).detail
    lossy = broken(tracks, lambda points: np.where(np.roll(points[:, 0], 1) < 0.2, 0.4, 0.05))
    assert "tracks are lost" in (check := coverage_of(lossy)).detail
    assert not check.passed


def bars_of(tracks):
    operator = operator_of(tracks, lk.BoxGrid.spanning((0, 0), (1, 2), (1, 2)))
    sets = lk.Compartments.from_labels(operator, np.array([1, 0]))
    return checks.error_bars(
        tracks,
        operator,
        spectrum=lk.eigenspectrum(operator),
        model=lk.markov_model(operator, sets),
        mixing=lk.mixing_times(operator, {"feed": (0.5, 0.5)}),
    )


def test_error_bars_have_the_binomial_width():
    widths = [
        np.ptp(bars_of(systems.exchanging_tanks(seed)).transition_matrix[0, 1]) for seed in range(8)
    ]
    binomial = 2 * 1.96 * np.sqrt(0.03 * 0.97 / (1000 * 29))
    assert binomial < np.mean(widths) < 1.6 * binomial  # wider by Student's t
    bars = bars_of(systems.exchanging_tanks())
    for (low, high), truth in (
        (bars.eigenvalues[1], 0.94),
        (bars.flow_rates[0, 1], 0.03),
        (bars.residence_time[0], 1 / 0.03),
        (bars.relaxation_time, systems.exchanging_tanks_time()),
        (bars.mixing_time["feed"], np.log(0.05) / np.log(0.94)),
    ):
        assert 0.8 * truth < low < truth < high < 1.2 * truth


def test_error_bars_see_an_unsteady_flow_that_more_tracers_do_not_average_out():
    wavering = 0.03 * (1 + 0.5 * np.sin(np.arange(30) / 2.5))
    steady, unsteady = (
        bars_of(systems.exchanging_tanks(tracers=20_000, rate=r)) for r in (0.03, wavering)
    )
    assert np.ptp(unsteady.relaxation_time) > 4 * np.ptp(steady.relaxation_time)
    assert np.ptp(unsteady.flow_rates[0, 1]) > 4 * np.ptp(steady.flow_rates[0, 1])
