"""Files of version 2 open for good. Never write them again, and never change these numbers."""

import math

import pytest
from numpy.testing import assert_allclose
from saved_cases import VERSION_1, VERSION_2, assert_same

import lagkit as lk


@pytest.mark.parametrize("kind", ["tracks", "counts", "operator", "family"])
def test_the_kinds_of_version_1_hold_the_same(kind):
    assert_same(lk.load(VERSION_2 / f"{kind}.lagkit"), lk.load(VERSION_1 / f"{kind}.lagkit"))


def test_analysis():
    result = lk.load(VERSION_2 / "analysis.lagkit")
    assert result.relaxation_time == pytest.approx(393.9186104461074)
    assert result.model.source == result.residence.source == "tracks"
    assert_allclose(result.model.flow_rates[0], [4.91534107, 0.55796409, 1.72669484])
    assert_allclose(result.residence.mean_time, [309.99193608, 600.30183094])
    assert_allclose(result.feed_advice.centre, [2, 7.5, 23.53574417])
    assert result.feed_advice.time == pytest.approx(1266.1605548257678)
    assert [warning.key for warning in result.warnings] == ["few_tracers"]
    assert result.check("drift").passed


def test_network():
    network = lk.load(VERSION_2 / "network.lagkit")
    assert_allclose(network.volumes, [975.7638042, 1004.2361958])
    assert_allclose(network.flows, [[0, 1.25573695], [1.25573695, 0]])
    assert len(network.feed_errors) == 32 and set(network.feeds) == {"top", "middle", "bottom"}


def test_mixing_map():
    feeds = lk.load(VERSION_2 / "mixing_map.lagkit")
    assert (len(feeds.steps), feeds.steps.sum()) == (66, 940)
    assert feeds.radius == pytest.approx(0.8998332364490758)


def test_a_closed_case_still_follows_dye():
    """Diffusion of 0.001 m²/s along a strip of 0.4 × 0.1 × 0.02 m."""
    result = lk.load(VERSION_2 / "closed_case.lagkit")
    assert (len(result.case.mesh), result.case.schmidt) == (40, 0.7)
    assert (result.case.volume, result.units.thickness) == pytest.approx((8e-4, 0.02))
    assert result.relaxation_time == pytest.approx(0.4**2 / math.pi**2 / 1e-3, rel=0.005)
    assert result.mixing["left"].time == pytest.approx(58.59409854660535)
    assert lk.mixing_time(result, "feed:left").time == pytest.approx(58.6, rel=0.01)


def test_a_case_with_an_outlet():
    """The same strip, with a flow of 0.02 m/s along it."""
    result = lk.load(VERSION_2 / "open_case.lagkit")
    assert result.case.flows == pytest.approx({"left": -4e-5, "right": 4e-5})
    found = result.to_dict()["residence_time_distribution"]
    assert (found["mean"], found["nominal"]) == pytest.approx((20, 20))
    assert (found["t10"], found["t90"]) == pytest.approx((10.091535539504708, 32.33619338227221))
    assert result.open_system.mesh_age.shape == (40,)
