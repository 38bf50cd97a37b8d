"""All that follows from the analysis of a CFD case."""

import json

import numpy as np
import pytest
from brick_cases import strip, write_brick
from lagkit.notebooks import write_report
from report_data import own_cache  # noqa: F401
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import lagkit as lk
from lagkit import widgets
from lagkit.app.cli import main

# OpenFOAM's own dye in the embedded case, from `dye` in benchmarks/foam.py with steps of 0.05 s.
OPENFOAM = {
    "top": ("sphere:0.04,0.04,0.18,0.02", 9.365),
    "jet": ("sphere:0.045,0.03,0.075,0.02", 8.043),
    "low": ("sphere:0.05,-0.05,0.02,0.02", 10.339),
}


@pytest.fixture(scope="module")
def tank():
    feeds = {name: feed for name, (feed, _) in OPENFOAM.items()}
    return lk.analyze(lk.datasets.stirred_tank_case(), feeds=feeds, box=0.016, tracers=300_000)


def test_mixing_times_are_the_solvers_own(tank):
    for name, (feed, time) in OPENFOAM.items():
        assert tank.mixing[name].time == pytest.approx(time, rel=0.02)
        assert lk.mixing_time(tank, feed).time == tank.mixing[name].time
    assert tank.units.rpm == 240 and tank.operator.vessel.up == "z"
    assert tank.model.volumes.sum() == pytest.approx(np.pi * 0.1**2 * 0.2, rel=0.01)


def test_the_checks_say_what_was_checked_and_no_interval_is_claimed(tank):
    keys = {"flux_balance", "numerical_diffusion", "box_model", "schmidt_number"}
    assert {check.key for check in tank.checks} == keys
    low, own, high = tank.to_dict()["schmidt_sensitivity"]["times"]
    assert low < own == tank.mixing["low"].time < high
    again = lk.analyze(tank.case, tank.settings, schmidt=1.0, checks=False, tracers=20_000)
    assert again.mixing["low"].time == pytest.approx(high, rel=0.005)
    assert all(feed["interval"] is None for feed in tank.to_dict()["mixing"].values())
    assert "95 % interval" not in repr(tank)
    for check in tank.checks:
        assert widgets.check_plot(tank, check).panels[0].x


def test_a_box_model_that_is_too_coarse_fails_its_check(tank):
    coarse = lk.analyze(tank.case, tank.settings, box=0.1, lag=0.02, tracers=20_000)
    assert tank.check("box_model").passed and not coarse.check("box_model").passed
    assert coarse.mixing["top"].time == pytest.approx(tank.mixing["top"].time, rel=0.005)


def test_a_turbulent_flow_without_diffusivity_is_not_vouched_for(tmp_path):
    def cells(x, y):
        return 0.01 * np.sin(2 * np.pi * x) * np.sin(np.pi * y)

    line = np.linspace(0, 1, 13)
    folder = write_brick(tmp_path, (line, line, np.array([0, 0.1])), stream=cells)
    (folder / "100" / "nut").unlink()
    result = lk.analyze(folder, tracers=20_000)
    assert "no_diffusivity" in [warning.key for warning in result.warnings]
    assert not result.check("numerical_diffusion").passed
    assert "can trust" not in " ".join(result.verdict)


def test_the_map_the_network_and_reactions_run_on_the_merged_cells(tank):
    feeds = lk.mixing_map(tank, radius=0.02)
    for feed in tank.mixing.values():
        row = tank.operator.locate(feed.centre[None])[0]
        assert feeds.feed_times[row] == pytest.approx(feed.time, rel=0.15)
    network = lk.reactors.reactor_network(tank, zones=12)
    assert network.volumes.sum() == pytest.approx(tank.case.volume)
    assert network.relaxation_time == pytest.approx(tank.relaxation_time, rel=0.05)


def test_tracks_in_the_same_vessel_can_be_compared(tmp_path):
    case = lk.read_case(write_brick(tmp_path, strip(0.4, 40, across=10)))
    rng = np.random.default_rng(0)
    walk = rng.uniform(0, 1, (3000, 2)) * (0.4, 0.1)
    walk = walk + np.cumsum(rng.normal(0, np.sqrt(2e-3 * 0.5), (80, 3000, 2)), axis=0)
    size = np.array([0.4, 0.1])
    folded = np.abs((walk + size) % (2 * size) - size)
    tracks = lk.Tracks.from_array(folded, 0.5 * np.arange(80), length_unit="m", time_unit="s")
    runs = {"CFD": lk.analyze(case, sets=2, tracers=60_000, checks=False)}
    runs["tracks"] = lk.analyze(tracks, sets=2, checks=False)
    both = lk.compare(runs)
    assert both.relaxation.values == pytest.approx([0.16 / np.pi**2 / 1e-3] * 2, rel=0.06)
    assert min(match.overlap for match in both.matches["tracks"]) > 0.6
    assert "apart" not in [warning.key for warning in both.warnings]


def test_a_saved_analysis_still_follows_dye_and_exports_on_the_mesh(tank, tmp_path):
    loaded = lk.load(lk.save(tank, tmp_path / "tank.lagkit"))
    assert loaded.to_dict() == tank.to_dict()
    assert lk.mixing_time(loaded, "jet").time == tank.mixing["jet"].time
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(lk.export_results(loaded, tmp_path / "out")["boxes_on_mesh.vtu"]))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    read = {
        n: vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(n))
        for n in ("Volume", "compartment", "velocity")
    }
    mesh = tank.case.mesh
    assert np.median(np.abs(read["Volume"] / mesh.volumes - 1)) < 1e-3
    assert read["Volume"].sum() == pytest.approx(tank.case.volume, rel=0.01)
    assert np.array_equal(read["compartment"], tank.sets.label(mesh.centres))
    assert read["velocity"] == pytest.approx(tank.case.velocity, abs=1e-6)


def test_views_show_the_cases_own_walls(tank):
    wall, rims, fittings = widgets.compartments_view(tank).panels[0].layers[:3]
    assert np.hypot(*fittings.corners.mean(1).T[:2]).min() < 0.02  # a blade
    triangles = fittings.corners
    area = np.linalg.norm(np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)), axis=1)
    mesh = tank.case.mesh
    thin = np.append(mesh.faces_of("baffles"), mesh.faces_of("impeller"))
    assert area.sum() / 2 == pytest.approx(np.linalg.norm(mesh.areas[thin], axis=1).sum(), rel=0.02)
    assert wall.side == "inside" and np.hypot(*rims.segments.reshape(-1, 3).T[:2]).min() > 0.09


def test_one_command_gives_the_residence_time_distribution(tmp_path, capsys):
    folder = write_brick(tmp_path / "pipe", strip(1.0, 100), speed=0.02)
    options = ["--inlet", "left", "--outlet", "right", "--tracers", "20000", "--json"]
    with pytest.raises(SystemExit) as ended:
        main(["analyze", str(folder), *options, "-o", str(tmp_path / "out")])
    assert ended.value.code == 0
    found = json.loads(capsys.readouterr().out)["residence_time_distribution"]
    assert found["mean"] == pytest.approx(50) and found["nominal"] == pytest.approx(50)
    assert found["t10"] < found["t50"] < found["mean"] < found["t90"]
    curve = np.loadtxt(tmp_path / "out/residence_time_distribution.csv", delimiter=",", skiprows=1)
    assert np.interp(found["t50"], curve[:, 0], curve[:, 2]) == pytest.approx(0.5, abs=1e-3)
    again = lk.analyze(folder, lk.Settings.load(tmp_path / "out/settings.toml"), checks=False)
    assert again.open_system.time_until(0.9) == pytest.approx(found["t90"])


def test_the_report_of_a_flow_through_case_leads_with_its_distribution(tmp_path):
    folder = write_brick(tmp_path / "pipe", strip(1.0, 30, across=3), speed=0.02)
    page = write_report(folder, tmp_path / "out", tracers=20_000).page.read_text(encoding="utf-8")
    assert page.index("Mean residence time") < page.index("The CFD case and its checks")
    assert "Residence time distribution" in page and "Where should I feed" not in page
