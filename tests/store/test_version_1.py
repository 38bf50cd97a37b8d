"""Files of version 1 open for good. Never write them again, and never change these numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved_cases import VERSION_1

import lagkit as lk

# Three tracks on a ring of three boxes. The counts and matrices follow from these by hand.
X = [0.5, 1.5, 2.5, 0.5, 0.5, 1.5, 1.5, 2.5, 0.5, 1.5, 2.5, 2.5, 0.5]
POOLED = [[1 / 3, 2 / 3, 0], [0, 1 / 3, 2 / 3], [3 / 4, 0, 1 / 4]]


@pytest.mark.parametrize("opened", [lk.load, lk.read_tracks])
def test_tracks(opened):
    tracks = opened(VERSION_1 / "tracks.lagkit")
    assert tracks.ids.tolist() == ["a", "b", "µ"]
    assert tracks.offsets.tolist() == [0, 5, 10, 13]
    assert tracks.time.tolist() == [0, 0.5, 1, 1.5, 2] * 2 + [0.5, 1, 1.5]
    assert tracks.positions.T.tolist() == [X, [0.25] * 5 + [0.5] * 5 + [0.75] * 3]
    assert tracks.attributes["d/µm"].tolist() == list(range(13))
    assert tracks.attributes["phase"].tolist() == ["gas"] * 5 + ["liquid"] * 8
    assert tracks.attributes["velocity"].tolist() == (2 * tracks.positions).tolist()
    assert (tracks.length_unit, tracks.time_unit, tracks.rpm) == ("mm", "s", 120)
    assert (tracks.vessel.up, tracks.clock.step, tracks.time_is_age) == ("x", 0.5, False)
    assert tracks.notes[0] == "Made by hand."


def test_counts():
    counts = lk.load(VERSION_1 / "counts.lagkit")
    assert counts.matrix.toarray().tolist() == [[1, 2, 0], [0, 1, 2], [3, 0, 1]]
    assert (counts.starts.tolist(), counts.pairs, counts.lag) == ([3, 3, 4], 10, 0.5)
    assert counts.grid == lk.BoxGrid.spanning((0, 0), (3, 1), (3, 1), periodic="x")


def test_operator():
    operator = lk.load(VERSION_1 / "operator.lagkit")
    assert_allclose(operator.matrix.toarray(), POOLED)
    assert_allclose(operator.stationary, np.array([9, 9, 8]) / 26)
    assert operator.centres.tolist() == [[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]]
    assert (operator.kind, operator.lag, operator.diagnostics.pairs) == ("closed", 0.5, 10)


def test_family():
    family = lk.load(VERSION_1 / "family.lagkit")
    assert_allclose(family.pooled.matrix.toarray(), POOLED)
    assert_allclose(family[0].matrix.toarray(), [[0, 1, 0], [0, 1, 0], POOLED[2]])
    assert_allclose(family[3].matrix.toarray(), [[0.5, 0.5, 0], *POOLED[1:]])
    assert family.starts.tolist() == [0, 0.5, 1, 1.5]
    assert_allclose(family.borrowed, np.array([8, 9, 18, 17]) / 26)


def test_analysis():
    result = lk.load(VERSION_1 / "analysis.lagkit")
    found = result.to_dict()
    assert (found["boxes"], found["pairs"], found["data"]["tracks"]) == (66, 4800, 400)
    assert found["eigenvalues"][:3] == [1, 0.8851114220638863, 0.1577592815887804]
    assert found["singular_values"][1] == 0.8880611481547022
    assert found["relaxation_time"] == 405.2895469870006
    assert found["relaxation_time_interval"] == [341.21122772358706, 499.00008151086956]
    assert result.tracked.time == 422.9902723721158
    bottom, top = found["compartments"]
    assert (bottom["name"], bottom["boxes"], bottom["volume"]) == ("bottom", 30, 911.9633245585024)
    assert top["residence_time"] == pytest.approx(381.82022516169087)
    assert top["residence_time_interval"] == [318.5367958359833, 445.10365448739844]
    assert found["transition_matrix"][0][1] == 0.04496954636887475
    assert found["flow_rates"][1][2] == 1.3278748653942583
    assert found["balanced_flow_rate_intervals"][0][1] == [0.6418548375551189, 0.9864814383442254]
    times = {name: feed["time"] for name, feed in found["mixing"].items()}
    assert times == {"=1+1": 1250, "-µ": 1250, "+p": 1300, "@s": 1250, "box": 1250}
    assert [check.passed for check in result.checks] == [True] * 7
    assert result.check("stability").evidence["confidence"].mean() == pytest.approx(251 / 330)
    settings = result.settings
    assert (settings.box, settings.liquid_volume, settings.method) == (
        (2, 3, 5),
        "2 mL",
        "coherent",
    )
    assert settings.feeds["=1+1"] == lk.Cylinder((4, 3, 35), "3 mm", 10, axis="z")
    assert settings.feeds["-µ"].cells.tolist() == [30, 31]
    assert result.operator.diffusion == lk.Diffusion(0.5, points_per_axis=3)
    assert result.with_sets(threshold=0.5).sets.names == ("bottom", "top")
    assert "0.405 s (4.05 rotations)" in repr(result)
