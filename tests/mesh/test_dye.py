"""Dye on a solver's own cells, against closed forms, a dense solution and OpenFOAM's own dye."""

import math

import numpy as np
import pytest
import scipy.linalg
from brick_cases import strip, write_brick
from scipy.optimize import brentq

import lagkit as lk
from lagkit.mesh import MergedCells

D = 1e-3  # the bricks' diffusivity
QUICK = {"tracers": 60_000, "checks": False}


def slab_mixing_time(width):
    """For dye in 0 < x < width of a strip of length 1: until 95 % of it is within 5 %."""
    x, k = (np.arange(4000) + 0.5) / 4000, np.pi * np.arange(1, 60)[:, None]

    def off(time):
        modes = 2 * np.sinc(k * width / np.pi) * np.cos(k * x) * np.exp(-D * k**2 * time)
        return np.quantile(np.abs(modes.sum(0)), 0.95) - 0.05

    return brentq(off, 10, 2000)


@pytest.mark.parametrize("grading", [1.0, 2.0])
def test_diffusion_along_a_strip_counts_volume_and_not_cells(tmp_path, grading):
    edges = strip(1.0, 100, grading=grading)
    width = edges[0][30]
    feed = lk.Box((width / 2, 0.05), (width, 1))
    result = lk.analyze(write_brick(tmp_path, edges), feeds={"end": feed}, **QUICK)
    assert result.relaxation_time == pytest.approx(1 / (math.pi**2 * D), rel=2e-3)
    assert result.mixing["end"].time == pytest.approx(slab_mixing_time(width), rel=5e-3)
    # Half of the volume is mixed much sooner, and the box model weighs its cells likewise.
    direct = lk.mixing_time(result, feed, share=0.5)
    coarse = lk.mixing_time(result.operator, feed, share=0.5).steps * result.step_time
    assert direct.time < 0.95 * result.mixing["end"].time
    assert coarse == pytest.approx(direct.time, rel=0.04)


def test_a_flat_mesh_is_2d_and_keeps_its_volume(tmp_path):
    result = lk.analyze(write_brick(tmp_path, strip(1.0, 20)), sets=2, **QUICK)
    assert result.operator.centres.shape[1] == 2
    assert result.model.volumes.sum() == pytest.approx(1.0 * 0.1 * 0.02)
    assert "2 L of liquid" in repr(result)
    assert result.operator.stationary == pytest.approx(1 / 40, rel=1e-3)


def test_advection_adds_no_diffusion_and_the_check_shows_what_upwind_would(tmp_path):
    speed, cells = 0.05, 100
    case = write_brick(tmp_path, strip(1.0, cells), speed=speed, periodic=True)
    result = lk.analyze(case, feeds={}, tracers=60_000)
    second, first = result.check("numerical_diffusion").evidence["times"]
    assert result.relaxation_time == pytest.approx(1 / (4 * math.pi**2 * D), rel=5e-3)
    assert second / first == pytest.approx(1 + speed / cells / 2 / D, rel=5e-3)
    sensitivity = result.check("schmidt_number")
    assert sensitivity.evidence["schmidt"] == pytest.approx([0.5, 0.7, 1.0])
    assert sensitivity.evidence["times"] / second == pytest.approx([5 / 7, 1, 10 / 7], rel=5e-3)
    assert not sensitivity.passed  # diffusion alone sets this time
    assert result.intervals is None and result.to_dict()["relaxation_time_interval"] is None


@pytest.mark.parametrize("peclet", [2.0, 40.0])
def test_dispersed_plug_flow_has_danckwerts_moments_and_ages(tmp_path, peclet):
    speed = peclet * D
    result = lk.analyze(write_brick(tmp_path, strip(1.0, 200), speed=speed), **QUICK)
    flow, spread = result.open_system, 2 / peclet - 2 / peclet**2 * (1 - math.exp(-peclet))
    assert (result.settings.inlet, result.settings.outlet) == (("left",), ("right",))
    assert flow.nominal == pytest.approx(1 / speed) and flow.mean == pytest.approx(1 / speed)
    assert flow.variance * speed**2 == pytest.approx(spread, rel=0.01)
    # The curve is found apart from the moments, and must have them too.
    assert np.trapezoid(1 - flow.F, flow.times) == pytest.approx(1 / speed, rel=3e-3)
    second = 2 * np.trapezoid(flow.times * (1 - flow.F), flow.times)
    assert second * speed**2 == pytest.approx(1 + spread, rel=0.015)
    x = result.case.mesh.centres[:, 0]
    age = (x + (1 - np.exp(peclet * (x - 1))) / peclet) / speed
    assert flow.mesh_age == pytest.approx(age, abs=4e-3 / speed)
    assert result.mixing == {} and math.isnan(result.relaxation_time)


def test_backflow_is_warned_of_and_keeps_the_mean(tmp_path):
    def eddy(x, y):
        return 1.5e-3 * np.sin(np.pi * y / 0.1) * x**4

    edges = strip(1.0, 30, across=8)
    result = lk.analyze(write_brick(tmp_path, edges, speed=0.02, stream=eddy), **QUICK)
    assert "backflow" in [warning.key for warning in result.warnings]
    assert result.open_system.mean == pytest.approx(50, rel=1e-4)
    with pytest.raises(lk.LagkitError, match="'front' is a patch through which no liquid enters"):
        lk.analyze(result.case, inlet="front")


@pytest.mark.parametrize("seed", range(3))
def test_random_flows_mix_as_the_dense_exponential_says(tmp_path, seed):
    rng = np.random.default_rng(seed)
    waves, sizes = rng.integers(1, 4, (2, 4, 1)), rng.normal(0, 0.01, 4)

    def stream(x, y):
        return sizes @ (np.sin(np.pi * waves[0] * x) * np.sin(np.pi * waves[1] * y))

    line = np.linspace(0, 1, 15)
    feed = lk.Sphere(rng.uniform(0.2, 0.8, 2), 0.15)
    folder = write_brick(tmp_path, (line, line, np.array([0, 0.1])), stream=stream)
    result = lk.analyze(folder, feeds={"ball": feed}, **QUICK)
    mesh, flux = result.case.mesh, result.case.flux[: result.case.mesh.inner]
    a, b, rates = mesh.owner[: mesh.inner], mesh.neighbour, np.zeros((196, 196))
    rates[a, b], rates[b, a] = D * 0.1 + flux / 2, D * 0.1 - flux / 2
    rates = (rates - np.diag(rates.sum(1))) / mesh.volumes[:, None]
    slowest = np.sort(-np.linalg.eigvals(rates).real)[1]
    assert result.relaxation_time == pytest.approx(1 / slowest, rel=0.01)
    dye = 1.0 * feed.contains(mesh.centres[:, :2])

    def mixed(time):
        return np.mean(np.abs(dye @ scipy.linalg.expm(rates * time) / dye.mean() - 1) <= 0.05)

    time = result.mixing["ball"].time
    assert mixed(0.99 * time) < 0.95 <= mixed(1.01 * time)


def test_nothing_leaks_through_a_wall_without_thickness(tmp_path):
    edges = strip(0.4, 40, across=10)
    sealed = write_brick(tmp_path / "a", edges, plate=lambda at: abs(at[0] - 0.25) < 1e-9)
    result = lk.analyze(sealed, feeds={"in": (0.1, 0.05), "beyond": (0.3, 0.05)}, tracers=60_000)
    assert result.relaxation_time == math.inf
    assert [feed.steps for feed in result.mixing.values()] == [math.inf] * 2
    assert result.operator.centres[:, 0].max() < 0.25
    assert result.operator.diagnostics.share_apart == pytest.approx(0.15 / 0.4)

    def with_gap(at):
        return abs(at[0] - 0.2) < 1e-9 and at[1] > 0.01

    mesh = lk.read_case(write_brick(tmp_path / "b", edges, plate=with_gap)).mesh
    cells = MergedCells.of(mesh, 30)
    sides = [cells.labels[mesh.owner[mesh.faces_of(name)]] for name in ("plate", "plateBack")]
    far = mesh.face_centres[mesh.faces_of("plate"), 1] > 0.04
    assert not set(sides[0][far]) & set(sides[1][far])
    assert cells.locate([[0.199, 0.095], [0.201, 0.095], [0.5, 0.05]]).tolist() == [
        sides[0][-1],
        sides[1][-1],
        -1,
    ]


def test_points_are_found_in_their_own_polyhedra():
    mesh = lk.read_case(lk.datasets.stirred_tank_case()).mesh
    assert np.array_equal(mesh.locate(mesh.centres), np.arange(len(mesh)))
    points = np.random.default_rng(0).uniform((-0.1, -0.1, 0), (0.1, 0.1, 0.2), (20_000, 3))
    inside = mesh.locate(points) >= 0
    assert inside.mean() * 0.2**3 == pytest.approx(mesh.volumes.sum(), rel=0.015)
    assert inside[np.hypot(*points.T[:2]) < 0.097].all()
