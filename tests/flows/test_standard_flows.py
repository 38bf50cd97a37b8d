"""The standard flows against values from an independent NumPy and SciPy calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagkit as lk

pytestmark = pytest.mark.filterwarnings("ignore::lagkit.LagkitWarning")
FLOWS = [lk.flows.double_gyre, lk.flows.rotating_double_gyre, lk.flows.bickley_jet, lk.flows.abc]


def operators(flow, shape, *, points, steps):
    """The closed and the rectangular operator, from one run of the flow map."""
    moved, ends = flow.flow_map(steps=steps), {}

    def remembered(start):
        if (key := tuple(start[0])) not in ends:
            ends[key] = moved(start)
        return ends[key]

    return [
        lk.operator_from_map(remembered, flow.grid(shape), points_per_axis=points, kind=kind)
        for kind in ("closed", "rectangular")
    ]


def largest_real_parts(operator):
    from scipy.sparse.linalg import eigs

    start = np.random.default_rng(0).random(len(operator))
    values = eigs(operator.matrix, 8, which="LR", v0=start, ncv=60, tol=1e-7)[0]
    return np.sort(values.real)[::-1]


@pytest.mark.parametrize(
    ("flow", "shape", "points", "of_p", "of_r", "singular"),
    [
        (
            lk.flows.double_gyre(),
            (64, 32),
            10,
            [0.997068, 0.994771, 0.987270, 0.979681],
            [0.998170, 0.995786, 0.991407, 0.985693],
            [0.999743, 0.999000, 0.998963, 0.998621],
        ),
        (
            lk.flows.double_gyre(),
            (128, 64),
            10,
            [0.999014, 0.998516, 0.994964, 0.993250],
            [0.999416, 0.998847, 0.997375, 0.995853],
            [0.999943, 0.999749, 0.999745, 0.999676],
        ),
        (
            lk.flows.double_gyre(),
            (256, 128),  # here some boxes are never entered
            10,
            [0.999706, 0.999593, 0.998174, 0.997943],
            [0.999812, 0.999684, 0.999125, 0.998731],
            [0.999985, 0.999937, 0.999936, 0.999919],
        ),
        (
            lk.flows.abc(),
            (16, 16, 16),
            4,
            [0.974163, 0.966563, 0.952677, 0.938422],
            [0.978616, 0.968628, 0.963568, 0.952350],
            [0.985979, 0.984211, 0.982822, 0.978976],
        ),
    ],
    ids=["gyre-64", "gyre-128", "gyre-256", "abc"],
)
def test_spectra(flow, shape, points, of_p, of_r, singular):
    closed, rectangular = operators(flow, shape, points=points, steps=20)
    assert_allclose(largest_real_parts(closed)[1:5], of_p, atol=2e-5, rtol=0)
    assert_allclose(lk.eigenspectrum(closed, n=5).values[1:], of_r, atol=2e-5, rtol=0)
    assert_allclose(lk.singular_spectrum(rectangular, n=5).values[1:], singular, atol=2e-5, rtol=0)
    if shape == (64, 32):
        assert rectangular.matrix.nnz == 10_521


def test_the_double_gyre_with_fewer_points():
    closed, _ = operators(lk.flows.double_gyre(), (64, 32), points=5, steps=100)
    assert lk.eigenspectrum(closed, n=2).values[1] == pytest.approx(0.998333, abs=2e-5)


def test_rotating_gyres_are_coherent_but_not_invariant():
    closed, rectangular = operators(lk.flows.rotating_double_gyre(), (32, 32), points=10, steps=100)
    singular = lk.singular_spectrum(rectangular, n=5).values[1:]
    assert_allclose(singular, [0.994974, 0.991036, 0.977049, 0.971747], atol=2e-5, rtol=0)
    assert lk.eigenspectrum(closed, n=2).values[1] == pytest.approx(0.82385, abs=2e-5)


def test_bickley_jet_has_six_vortices():
    jet = lk.flows.bickley_jet()
    length = jet.upper[0]
    wider = lk.BoxGrid.spanning((0, -4), (length, 4), (120, 48), periodic="x")
    operator = lk.operator_from_map(
        jet.flow_map(steps=400),
        wider,
        points_per_axis=4,
        region=lk.Box((length / 2, 0), (length, 6)),
        kind="rectangular",
    )
    assert operator.matrix.shape == (4320, 4952)
    spectrum = lk.singular_spectrum(operator, n=10)
    expected = [0.998173, 0.992965, 0.992702, 0.992550, 0.992320, 0.990982, 0.988639, 0.979859]
    assert_allclose(spectrum.values[1:], [*expected, 0.973091], atol=1e-4, rtol=0)

    labels = lk.coherent_sets(spectrum, k=8).labels
    found = []
    for vortex in [(3.5, 1.1), (10, 1.25), (16.5, 1.1), (7, -1.2), (13.1, -1.25), (0, -1)]:
        offset = operator.centres - vortex
        offset[:, 0] = (offset[:, 0] + length / 2) % length - length / 2
        label = labels[np.argmin(np.hypot(*offset.T))]
        assert 25 <= (labels == label).sum() <= 37
        assert np.hypot(*offset[labels == label].mean(0)) < 0.2
        found.append(label)
    assert len(set(found) - {0}) == 6


@pytest.mark.parametrize("make", FLOWS)
def test_flows_keep_volume_and_run_backwards(make):
    flow = make()
    points = np.random.default_rng(1).uniform(flow.lower, flow.upper, (50, flow.dim))
    divergence = sum(
        (flow.velocity(points + shift, 0.3) - flow.velocity(points - shift, 0.3))[:, axis] / 2e-6
        for axis, shift in enumerate(1e-6 * np.eye(flow.dim))
    )
    assert np.abs(divergence).max() < 1e-6
    there = flow.flow_map(0.1, 0.4, steps=100)(points)
    assert np.abs(there - points).max() > 0.1
    assert_allclose(flow.flow_map(0.4, 0.1, steps=100)(there), points, atol=1e-5)


def test_tracks_follow_the_flow_map_and_wrap():
    jet = lk.flows.bickley_jet()
    tracks = jet.tracks(40, stop=5, frames=6)
    positions = tracks.positions.reshape(40, 6, 2)
    assert_allclose(positions[:, -1], jet.flow_map(0, 5)(positions[:, 0]), atol=1e-9)
    assert 0 <= tracks.bounds[0, 0] < tracks.bounds[1, 0] <= jet.periodic["x"][1]
    assert (tracks.length_unit, tracks.time_unit) == ("Mm", "day")


def test_bad_arguments_are_named():
    gyre = lk.flows.double_gyre()
    with pytest.raises(lk.LagkitError, match="2 axes"):
        gyre.velocity(np.zeros((4, 3)))
    with pytest.raises(lk.LagkitError, match="number of steps"):
        gyre.flow_map(steps=0)
    with pytest.raises(lk.LagkitError, match="start to stop"):
        gyre.tracks(5, stop=-1)
