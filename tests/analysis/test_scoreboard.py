"""A few cases of benchmarks/scoreboard.py, and the README's claim for the embedded tank."""

import sys
from pathlib import Path

import numpy as np
import pytest

import lagkit as lk

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import scoreboard
import truths

CASES = [
    scoreboard.Case("three tanks", 500, 80),
    scoreboard.Case("column", 500, 40),
    scoreboard.Case("cube", 500, 50),
    scoreboard.Case("cube", 500, 50, "wrong links"),
    scoreboard.Case("column", 500, 50, "blind zone"),
    *(scoreboard.Case("two tanks", 500, 60, fault) for fault in ("fill values", "stuck tracers")),
]


def test_stays_and_flows_are_counted_as_their_closed_form():
    flow = truths.Tanks(2, 0.05)
    stays, leaving = truths.counted_stays(flow.long[..., 1].astype(np.int8) + 1, 2, 1)
    np.testing.assert_allclose(stays, 1 / 0.05, rtol=0.02)
    np.testing.assert_allclose(leaving * flow.volume, 0.05, rtol=0.02)


def test_the_grades_are_deserved():
    numbers = []
    for case in CASES:
        flow = scoreboard.SYSTEMS[case.flow]
        result = scoreboard.analyse(case, flow)
        rows = scoreboard.scored(result, scoreboard.truth_of(result, flow), clean=not case.fault)
        numbers += [row for row in rows if row["kind"] != "check"]
    reliable = np.array([row["ratio"] for row in numbers if row["grade"] == "reliable"])
    assert len(reliable) >= 10
    assert np.mean(abs(reliable - 1) <= 0.15) >= 0.95 and abs(np.log(reliable)).max() < np.log(1.5)
    clean = [row for row in numbers if row["clean"]]
    assert np.mean([r["grade"] != "unreliable" for r in clean if abs(r["ratio"] - 1) <= 0.1]) >= 0.8
    assert np.mean([row["held"] for row in clean]) >= 0.9


def test_the_relaxation_time_of_the_embedded_tank():
    """Counted over 130 rotations of its simulation, the slowest exchange decays in 33.9."""
    result = lk.analyze(lk.datasets.stirred_tank(), checks=False, feeds={})
    truth = 33.9 * result.units.rotation
    assert result.relaxation_time == pytest.approx(truth, rel=0.05)
    assert result.tracked.interval[0] < truth < result.tracked.interval[1]
    assert result.model_relaxation_time > 1.1 * truth
