"""Fields as the input of an analysis, and the mean flow of tracks."""

import json

import numpy as np
import pytest
from field_cases import mesh, rotation
from numpy.testing import assert_allclose

import lagkit as lk
from lagkit.analysis import prepare
from lagkit.app.cli import main


@pytest.fixture
def column(tmp_path):
    """Still liquid, 2 long, in which a diffusivity D relaxes in 4 / (D π²)."""
    x, y = np.linspace(0, 2, 11), np.linspace(0, 1, 6)
    zero = np.zeros((11, 6))
    np.savez(tmp_path / "column.npz", x=x, y=y, u=zero, v=zero, nut=zero + 0.07)
    return tmp_path / "column.npz"


def test_the_command_line_analyses_a_field(column, capsys):
    options = "--diffusivity nut --schmidt 0.7 --lag 1 --box 0.125 --tracers 4000 --duration 15"
    with pytest.raises(SystemExit) as stop:
        main(["analyze", str(column), *options.split(), "--no-checks", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (stop.value.code, result["pairs"]) == (0, 60_000)
    assert result["relaxation_time"] == pytest.approx(4 / (0.1 * np.pi**2), rel=0.05)


def test_frames_serve_the_lag_and_the_window(column):
    settings = lk.Settings(diffusivity=0.01, tracers=50, lag=0.3, start=1, stop=2.5)
    tracks = prepare(column, settings)
    assert_allclose(tracks.times, 1 + 0.3 * np.arange(6))
    assert tracks.source.files == (str(column),)
    assert any("50 tracers" in note for note in tracks.notes)
    assert prepare(tracks, settings) is tracks


def test_a_field_is_inspected_without_tracers_and_refused_as_tracks(column, capsys):
    with pytest.raises(SystemExit):
        main(["inspect", str(column), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["kind"], found["shape"], found["tracks"]) == ("velocity field", [11, 6], 0)
    with pytest.raises(lk.LagkitError, match="read_field"):
        lk.read_tracks(column)


def test_settings_that_cannot_apply_are_named():
    gyre = lk.flows.double_gyre()
    notes = prepare(gyre.tracks(5), lk.Settings(diffusivity=1)).notes
    assert notes[-1].endswith("unused: diffusivity.")
    with pytest.raises(lk.LagkitError, match="too late for holes"):
        lk.analyze(gyre.field((9, 5)), holes="fill")


def test_periodic_axes_are_found_and_reach_the_boxes(tmp_path):
    field = lk.flows.abc().field((9, 9, 9))
    np.savez(tmp_path / "a.npz", **dict(zip("xyz", field.axes, strict=True)), U=field.velocity())
    result = lk.analyze(tmp_path / "a.npz", tracers=1000, box=np.pi / 2, checks=False)
    assert result.operator.grid.periodic == (True, True, True)
    assert result.operator.diagnostics.pairs_dropped == 0


def test_the_mean_of_a_swinging_gyre_is_its_time_average():
    gyre = lk.flows.double_gyre()
    field = lk.mean_field(gyre.tracks(8000, frames=41), spacing=0.1)
    exact = np.mean([gyre.velocity(mesh(*field.axes), t) for t in np.arange(40) / 40], axis=0)
    assert field.liquid.all()
    assert np.sqrt(np.mean((field.velocity() - exact) ** 2)) < 0.05 * field.speed()


def test_the_mean_field_keeps_the_vessels_shape_and_skips_gaps():
    rng = np.random.default_rng(0)
    start = np.sqrt(rng.random(4000)) * np.exp(2j * np.pi * rng.random(4000))
    times = np.arange(12) * 0.05
    turned = start * np.exp(1.2j * times)[:, None]
    positions = np.stack([turned.real, turned.imag], -1)
    positions[5:8, ::2] = np.nan
    field = lk.mean_field(lk.Tracks.from_array(positions, times, length_unit="m"), spacing=0.125)
    points = mesh(*field.axes)
    radius = np.linalg.norm(points, axis=-1)
    assert field.liquid[radius < 0.95].all()
    assert not field.liquid[radius > 1.1].any()
    assert_allclose(field.velocity()[radius < 0.9], rotation(points)[radius < 0.9], atol=0.04)
    assert field.units.length == "m"


def test_the_mean_field_takes_the_short_way_round_a_period():
    jet = lk.flows.bickley_jet(epsilon=(0, 0, 0))
    field = lk.mean_field(jet.tracks(3000, stop=2, frames=11), periodic=jet.periodic, spacing=0.5)
    assert_allclose(field.velocity(), jet.velocity(mesh(*field.axes)), atol=0.4)
    assert field.periodic == jet.periodic


def test_the_tanks_mean_flow_has_its_volume_and_jets():
    field = lk.flows.stirred_tank_mean()
    assert field.volumes.sum() == pytest.approx(2.73e6, rel=0.005)
    fastest = np.linalg.norm(field.velocity(), axis=-1).max((0, 2))
    assert sorted(field.axes[1][np.argsort(fastest)[-2:]]) == [51, 131]


def test_the_picture_shows_the_speed_and_lines_along_the_flow():
    from lagkit.widgets import velocity_view

    axes = [np.linspace(-1, 1, 9), np.linspace(-1, 1, 8), np.linspace(0, 1, 3)]
    field = lk.Field.from_array(axes, rotation(mesh(*axes)))
    (chart,) = velocity_view(field, plane="z").panels
    segments = chart.layers[-1].segments
    along = np.abs(np.diff(np.linalg.norm(segments, axis=-1))) < 1e-3
    start, end = segments[along[:, 0]].swapaxes(0, 1)
    assert along.mean() > 0.7  # the rest are arrowheads
    assert np.mean(start[:, 0] * end[:, 1] > start[:, 1] * end[:, 0]) > 0.95
    assert chart.scale.high == pytest.approx(1.2 * np.sqrt(2), rel=0.01)
    with pytest.raises(lk.LagkitError, match="misses the field"):
        velocity_view(field, plane="z", at=5)


def test_frames_too_far_apart_for_velocities_are_named():
    with pytest.warns(lk.LagkitWarning, match="too far apart"):
        lk.mean_field(lk.flows.double_gyre().tracks(1000, stop=5, frames=6))
