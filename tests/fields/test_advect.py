"""Tracers against closed forms: paths, evenness at walls, and diffusion."""

import weakref
from dataclasses import replace

import numpy as np
import pytest
from field_cases import SPIN, frames, mesh, rotation
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import lagkit as lk

LINE = np.linspace(-1, 1, 11)
quiet = pytest.mark.filterwarnings("ignore::lagkit.LagkitWarning")


def still(*axes, **options):
    return lk.Field.from_array(axes, np.zeros_like(mesh(*axes)), **options)


def spinning():
    return lk.Field.from_array([LINE, LINE], rotation(mesh(LINE, LINE)))


def unevenness(points, field):
    """Chi-squared for each degree of freedom over the liquid's cells: 1 if spread at random."""
    counts = np.histogramdd(points, field.edges)[0]
    assert counts.sum() == len(points) == counts[field.liquid].sum()
    expected = (field.volumes * len(points) / field.volumes.sum())[field.liquid]
    return np.mean((counts[field.liquid] - expected) ** 2 / expected)


def test_a_linear_flow_is_exact_on_an_uneven_grid():
    from scipy.linalg import expm

    rng = np.random.default_rng(0)
    axes = [np.sort([-1, 1, *rng.uniform(-1, 1, n)]) for n in (5, 6, 7)]
    gradient = rng.normal(size=(3, 3))
    gradient -= np.trace(gradient) / 3 * np.eye(3)
    field = lk.Field.from_array(axes, mesh(*axes) @ gradient.T, boundary="open")
    start = rng.uniform(-0.25, 0.25, (50, 3))
    end = frames(lk.advect(field, start, duration=0.4, every=0.4, step=0.005))[-1]
    assert_allclose(end, start @ expm(0.4 * gradient).T, atol=1e-6)


def test_steps_are_of_fourth_order():
    turn = 2 * np.pi / SPIN
    ends = [
        lk.advect(spinning(), [[0.5, 0]], duration=turn, every=turn, step=turn / n).positions[-1]
        for n in (20, 40)
    ]
    coarse, fine = (np.hypot(*(end - [0.5, 0])) for end in ends)
    assert coarse / fine == pytest.approx(16, rel=0.05)


def test_paths_in_an_unsteady_flow_converge_at_second_order():
    gyre = lk.flows.double_gyre()
    start = np.random.default_rng(0).uniform(gyre.lower, gyre.upper, (300, 2))
    errors = []
    for n in (16, 32):
        field = gyre.field((2 * n + 1, n + 1), np.linspace(0, 1, n + 1))
        end = frames(lk.advect(field, start, duration=1, every=1 / 3))[-1]
        errors.append(np.hypot(*(end - gyre.flow_map(steps=100)(start)).T).mean())
    assert errors[1] < 0.004
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.2)


def test_time_is_linear_between_uneven_snapshots_and_repeats():
    times, speeds = [1.0, 1.5, 3.0], np.array([0.0, 0.2, 0.1])
    velocity = speeds[:, None, None, None] * np.broadcast_to([1, 0], (11, 11, 2))
    field = lk.Field.from_array([LINE, LINE], velocity, times=times, periodic={"x": (-1, 1)})
    assert lk.advect(field, [[0, 0]]).positions[-1, 0] == pytest.approx(0.05 + 0.225)
    # A period of 3 adds the way back to the first snapshot, and so 0.325 in all.
    tracks = lk.advect(field, [[0, 0]], period=3, start=8.2, duration=12, every=0.75)
    assert_allclose(tracks.positions[::4, 0], [0, 0.325, 0.65, 0.975, -0.7], atol=1e-6)


@pytest.mark.parametrize("last_point_repeats", [True, False])
def test_periodic_axes(last_point_repeats):
    abc = lk.flows.abc()
    axes = [np.linspace(0, 2 * np.pi, 24, endpoint=last_point_repeats)] * 3
    field = lk.Field.from_array(axes, abc.velocity(mesh(*axes)), periodic="xyz")
    assert_allclose(field.bounds[1], 2 * np.pi)
    start = np.random.default_rng(0).uniform(0, 2 * np.pi, (200, 3))
    miss = frames(lk.advect(field, start, duration=1, every=1))[-1] - abc.flow_map()(start)
    assert np.abs((miss + np.pi) % (2 * np.pi) - np.pi).mean() < 0.02


@quiet
@pytest.mark.parametrize("shape", [(24, 20), (11, 10, 9)])
def test_tracers_stay_even_in_a_rough_field_with_ragged_walls(shape):
    rng = np.random.default_rng(1)
    axes = [np.cumsum(rng.uniform(0.7, 1.3, n)) for n in shape]
    smooth = [ndimage.gaussian_filter(rng.normal(size=shape), 1.5) for _ in range(len(shape) + 1)]
    liquid = smooth.pop() > -0.06
    liquid[shape[0] // 2, :5] = False  # a baffle, one cell thick
    velocity = np.stack(smooth, -1) / np.std(smooth)
    field = lk.Field.from_array(axes, velocity, liquid=liquid, boundary="walls")
    ends = [
        frames(lk.advect(field, 10_000, duration=20, every=20, balance=balance))[-1]
        for balance in (True, False)
    ]
    assert unevenness(ends[0], field) < 1.25
    assert unevenness(ends[1], field) > 10


@quiet
def test_nothing_crosses_a_thin_diagonal_wall():
    axis = np.arange(12.0)
    liquid = ~np.eye(12, dtype=bool)
    field = lk.Field.from_array(
        [axis, axis], np.broadcast_to([1, -1], (12, 12, 2)), liquid=liquid, boundary="walls"
    )
    points = frames(lk.advect(field, 2000, duration=20, every=4, diffusivity=2, balance=False))
    side = np.sign(np.rint(points[..., 0]) - np.rint(points[..., 1]))
    assert set(side[0]) == {-1, 1}
    assert (side == side[0]).all()


def test_constant_diffusivity_spreads_as_2dt_and_converts_units():
    wide = np.linspace(-50, 50, 11)
    field = still(wide, wide, wide, length_unit="mm", time_unit="s")
    start = np.zeros((20_000, 3))
    tracks = lk.advect(field, start, duration=2, every=1, diffusivity="6e-6 m2/s", schmidt=2)
    assert_allclose(frames(tracks).var(1), 2 * 3 * np.arange(3)[:, None] * np.ones(3), rtol=0.04)


def test_diffusion_between_walls_decays_as_its_cosine_mode():
    field = still(np.linspace(0, 1, 9), np.linspace(0, 1, 5))
    start = np.tile([0.1, 0.5], (30_000, 1))
    x = frames(lk.advect(field, start, duration=1, every=0.5, diffusivity=0.1))[..., 0]
    expected = np.cos(0.1 * np.pi) * np.exp(-0.1 * np.pi**2 * np.array([0, 0.5, 1]))
    assert_allclose(np.cos(np.pi * x).mean(1), expected, atol=0.012)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_varying_diffusivity_drifts_by_its_gradient(axis):
    axes = [np.linspace(0, 20, 21)] * 3
    field = still(*axes, scalars={"nut": 0.1 * mesh(*axes)[..., axis]})
    end = frames(lk.advect(field, np.full((20_000, 3), 10), duration=3, every=3, diffusivity="nut"))
    assert_allclose(end[-1].mean(0) - 10, 0.3 * np.eye(3)[axis], atol=0.06)
    assert_allclose(end[-1].var(0), 6 + 0.09 * np.eye(3)[axis], rtol=0.04)


def test_a_varying_diffusivity_keeps_tracers_even():
    axis = np.linspace(0, 1, 14)
    x, y = np.moveaxis(mesh(axis, axis), -1, 0)
    field = still(axis, axis, liquid=np.hypot(x - 0.6, y - 0.5) > 0.2, periodic={"y": (0, 1)})
    diffusivity = 0.001 + x**2 * (1.1 + np.cos(2 * np.pi * y))
    tracks = lk.advect(field, 10_000, duration=0.15, every=0.15, diffusivity=diffusivity)
    assert np.abs(np.diff(frames(tracks), axis=0)).mean() > 0.1
    assert unevenness(frames(tracks)[-1], field) < 1.3


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    field, runs = lk.flows.double_gyre().field((17, 9)), []
    for threads, seed in (("1", 0), ("3", 0), ("3", 1)):
        monkeypatch.setenv("LAGKIT_THREADS", threads)
        runs.append(lk.advect(field, 5000, duration=0.5, diffusivity=0.01, seed=seed).positions)
    assert_array_equal(runs[0], runs[1])
    assert not np.allclose(runs[0], runs[2])


def test_snapshots_are_read_once_and_let_go(monkeypatch):
    from lagkit.fields._advection.fluxes import Cells

    field = lk.flows.double_gyre().field((17, 9), np.linspace(0, 1, 9))
    read, made, held, prepare = [], [], [], Cells.fluxes

    def watched(*arguments, **options):
        fluxes = prepare(*arguments, **options)
        made.append(weakref.ref(fluxes.faces))
        held.append(sum(reference() is not None for reference in made))
        return fluxes

    monkeypatch.setattr(Cells, "fluxes", watched)
    logged = replace(field, snapshot=lambda i: read.append(i) or field.snapshot(i))
    lk.advect(logged, 10, start=0.25, duration=0.5, every=0.1)
    assert read == [2, 3, 4, 5, 6]
    assert max(held) == 2


def test_tracers_that_leave_end_their_tracks():
    field = lk.Field.from_array([LINE, LINE], np.broadcast_to([1.0, 0], (11, 11, 2)))
    assert field.sides == (("open", "open"), ("wall", "wall"))
    with pytest.warns(lk.LagkitWarning, match="50 % of the tracers left the domain"):
        tracks = lk.advect(field, [[-0.55, 0], [0.45, 0]], duration=1, every=0.1)
    assert_allclose(tracks.durations, [1, 0.5])
    with pytest.raises(lk.LagkitError, match="All tracers left"):
        lk.advect(field, 10, duration=5, every=5)


def test_a_field_with_strong_sinks_is_named_or_followed_as_it_is():
    field = lk.Field.from_array([LINE, LINE], -mesh(LINE, LINE))
    with pytest.warns(lk.LagkitWarning, match="sources and sinks"):
        lk.advect(field, 10, duration=0.1)
    end = lk.advect(field, [[0.8, -0.4]], duration=1, balance=False).positions[-1]
    assert_allclose(end, np.array([0.8, -0.4]) / np.e, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 1, "every": 1}, "step is too long for the grid"),
        ({"tracers": [[0, 0], [3, 0]]}, "1 of the tracers start outside"),
        ({"tracers": np.zeros((4, 3))}, "has 2 axes"),
        ({"tracers": 0}, "number of tracers"),
        ({"tracers": 10**12}, "memory"),
        ({"duration": 1, "every": 2}, "less than one frame"),
        ({"diffusivity": -1}, "diffusivity is -1"),
        ({"diffusivity": "nut"}, "no such array"),
        ({"diffusivity": "1 m/s"}, "length squared"),
        ({"diffusivity": "1 m2/s"}, "cannot be converted"),
        ({"diffusivity": np.full((11, 11), np.nan)}, "negative or missing"),
        ({"diffusivity": 1e12, "every": 1}, "steps"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(lk.LagkitError, match=message):
        lk.advect(spinning(), **{"tracers": 10, **options})


def test_bad_times_are_named():
    gyre = lk.flows.double_gyre()
    for times in ([0, 0.2, 0.1], [0, 0.1, 0.1]):
        with pytest.raises(lk.LagkitError, match="out of order"):
            gyre.field((9, 5), times)
    field = gyre.field((9, 5), [0, 0.1, 0.2])
    with pytest.raises(lk.LagkitError, match=r"snapshots run from 0 to 0\.2"):
        lk.advect(field, 10, duration=1)
    with pytest.raises(lk.LagkitError, match="one whole period"):
        lk.advect(field, 10, period=1)
    with pytest.raises(lk.LagkitError, match="Nothing moves"):
        lk.advect(still(LINE, LINE))


def test_holes_are_refused_filled_or_solid():
    exact = rotation(mesh(LINE, LINE))
    velocity = exact.copy()
    velocity[3, 4:6] = velocity[0, 0] = np.nan
    with pytest.raises(lk.LagkitError, match=r"holes.*2 points.*\(-0.4, -0.2\)"):
        lk.Field.from_array([LINE, LINE], velocity)
    filled = lk.Field.from_array([LINE, LINE], velocity, holes="fill")
    assert_allclose(filled.velocity()[1:], exact[1:], atol=1e-9)
    assert (~filled.liquid).sum() == 1
    assert (~lk.Field.from_array([LINE, LINE], velocity, holes="solid").liquid).sum() == 3
    later = lk.Field.from_array([LINE, LINE], [exact, velocity, *[exact] * 3], times=range(5))
    with pytest.raises(lk.LagkitError, match="holes: at time 1"):
        lk.advect(later, 10)
