"""Reactor networks and mixing maps in lagkit's own files."""

import h5py
import numpy as np
import pytest
from saved_cases import GRID, assert_same, two_chambers

import lagkit as lk

pytestmark = pytest.mark.filterwarnings("ignore::lagkit.LagkitWarning")


@pytest.fixture(scope="module")
def made():
    result = lk.analyze(two_chambers(), lag=50, diffusion=0, sets=2, tolerance=0.1, **GRID)
    return {
        "network": lk.reactors.reactor_network(result, zones=4),
        "mixing_map": lk.mixing_map(result, within="surface"),
        "bare network": lk.reactors.reactor_network(result.operator, zones=1),
        "unmixed map": lk.mixing_map(result.operator, max_steps=1),
    }


@pytest.mark.parametrize("kind", ["network", "mixing_map", "bare network", "unmixed map"])
def test_round_trip(made, kind, tmp_path):
    again = lk.load(lk.save(made[kind], tmp_path / "saved.lagkit"))
    assert_same(made[kind], again)
    assert repr(again) == repr(made[kind])


def test_names_and_the_criterion_survive(made, tmp_path):
    network, feeds = (lk.load(lk.save(made[k], tmp_path / k)) for k in ("network", "mixing_map"))
    assert network.mixing_time("top") == made["network"].mixing_time("top", tolerance=0.1)
    assert feeds.within("compartment:top").best.centre[2] > 25


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("network/volumes", lambda v: v[1:]),
        ("network/volumes", lambda v: v * 0),
        ("network/flows", lambda v: v[1:]),
        ("network/flows", lambda v: -v),
        ("network/flows", lambda v: v * np.nan),
        ("network/flows", np.triu),
        ("compartments/0/labels", lambda v: v - 1),
        ("mixing_map/steps", lambda v: v[1:]),
        ("mixing_map/feed_steps", lambda v: -v),
        ("mixing_map/searched", lambda v: v.astype(int)),
    ],
)
def test_arrays_that_do_not_fit(made, name, change, tmp_path):
    path = lk.save(made.get(name.split("/")[0], made["network"]), tmp_path / "saved.lagkit")
    with h5py.File(path, "r+") as file:
        file[name] = change(file.pop(name)[()])
    with pytest.raises(lk.LagkitError, match="damaged"):
        lk.load(path)


@pytest.mark.parametrize("kind", ["network", "mixing_map"])
def test_a_file_that_is_cut_short(made, kind, tmp_path):
    path = lk.save(made[kind], tmp_path / "saved.lagkit")
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(lk.LagkitError, match="cut short"):
        lk.load(path)
