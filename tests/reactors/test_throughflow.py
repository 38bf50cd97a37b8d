import re

import numpy as np
import pytest
from reactor_cases import channel, cut, stir, stirred_square, tanks_in_series

import lagkit as lk
from lagkit.reactors import flows_through


@pytest.fixture(scope="module")
def closed():
    return stirred_square(80, 3000)


def near(positions, spot, radius=0.12):
    return np.linalg.norm(positions - spot, axis=-1) < radius


def test_closed_vessel_is_silent(closed):
    assert flows_through(lk.Tracks.from_array(closed, np.arange(80))) is None


@pytest.mark.parametrize("spot", [(0.5, 0.5), (0.5, 0.15), (0.05, 0.05)])
@pytest.mark.parametrize("fate", ["broken", "hidden", "gone", "reseeded"])
def test_a_spot_of_tracking_loss_is_silent(closed, spot, fate):
    inside = near(closed, spot)
    if fate == "broken":
        tracks = cut(
            closed, np.random.default_rng(1).random(inside.shape) < np.where(inside, 0.5, 0.03)
        )
    elif fate == "hidden":
        tracks = cut(closed, inside, inside)
    elif fate == "gone":
        tracks = cut(closed, inside, np.cumsum(inside, axis=0) > 0)
    else:
        tracks = recycled(spot, lambda rng, n: rng.random((n, 2)))
    assert flows_through(tracks) is None


def recycled(outlet, enter, loss=0.0):
    rng = np.random.default_rng(2)
    points, path, breaks = rng.random((3000, 2)), [], []
    for _ in range(80):
        out = near(points, outlet)
        points = stir(points, rng, 0.05)
        points[out] = enter(rng, out.sum())
        path.append(points)
        breaks.append(out | (rng.random(len(out)) < loss))
    return cut(np.array(path), np.array(breaks))


@pytest.mark.parametrize("loss", [0.0, 0.05])
def test_continuous_tank_is_named_with_its_inlet_and_outlet(loss):
    warning = flows_through(
        recycled((0.9, 0.1), lambda rng, n: (0, 0.9) + rng.random((n, 2)) / 10, loss)
    )
    places = np.array(re.findall(r"near \((.+?), (.+?)\)", warning), float)
    np.testing.assert_allclose(places, [(0.05, 0.95), (0.9, 0.1)], atol=1 / 8)  # one coarse cell
    assert "open_system" in warning


def test_pipe_and_cascade_flow_through():
    pipe = channel(length=10, diffusivity=0.05, step=0.25, frames=60, tracks=300)
    assert "towards +x" in flows_through(pipe)
    assert "flows through" in flows_through(tanks_in_series(6, 30, tracks=1000))
