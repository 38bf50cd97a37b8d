"""The stages of the pipeline, and the records that an analysis gives."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
import systems

import lagkit as lk
from lagkit._core.findings import Finding, for_command, worded
from lagkit.analysis import tables
from lagkit.analysis._model import Model, Spectra
from lagkit.analysis._solve import solve
from lagkit.checks import Check

GIVEN = {"lag": 1, "box": 0.5, "diffusion": 0, "sets": 2}


@pytest.fixture(scope="module")
def tracks():
    return systems.exchanging_tanks()


@pytest.fixture(scope="module")
def plain(tracks):
    return lk.analyze(tracks, **GIVEN)


@pytest.fixture(scope="module")
def corrected(tracks):
    return lk.analyze(tracks, **GIVEN, pace="tracks")


def test_a_given_lag_shows_the_corrected_times_beside_its_own(plain, corrected):
    assert corrected.corrected and not plain.corrected and plain.step_time == plain.lag
    assert plain.corrected_mixing_times == {n: feed.time for n, feed in corrected.mixing.items()}
    *_, beside = tables.mixing(plain).texts.values()
    assert beside in tables.mixing(corrected).texts.values()
    assert all(cell in repr(plain) for cell in beside)
    assert "uncorrected" in repr(plain.operator) and "uncorrected" not in repr(corrected)


def test_each_check_gives_from_an_analysis_what_the_analysis_holds(corrected, tracks):
    for held in corrected.checks:
        for given in ((corrected,), (tracks, corrected)):
            again = getattr(lk.checks, held.key)(*given)
            assert (again.passed, again.detail) == (held.passed, held.detail)
    assert lk.checks.error_bars(corrected).mixing_time == corrected.intervals.mixing_time
    with pytest.raises(lk.LagkitError, match="no tracks"):
        lk.checks.drift(replace(corrected, tracks=None))


def test_a_protocol_of_one_analysis_mixes_as_that_analysis_does(corrected):
    found = lk.comparison.compare_protocols({"steady": corrected}, "top")
    assert found.times["steady"] == pytest.approx(corrected.mixing["top"].time)


def test_a_model_without_tracks_is_solved_and_judged_by_its_own_checks(plain):
    settings = lk.Settings(sets=2)
    result = solve(Model(Spectra(plain.operator, settings), settings))
    assert result.relaxation_time == plain.relaxation_time and result.tracks is None
    # Without an interval it is never reliable.
    for passed, opening in ((True, "Take every result as indicative"), (False, "Do not rely on")):
        named = {"key": "mass_balance", "effect": "unreliable"}
        own = Check("mass balance", passed, "It closes.", "Converge it.", **named)
        judged = replace(result, checks=(own,))
        assert judged.verdict[0].startswith(opening) and "mass balance" in repr(judged)
        assert judged.to_dict()["checks"][0]["key"] == "mass_balance"


def test_findings_are_records_and_stay_so_in_a_file(tracks, tmp_path):
    result = lk.analyze(tracks, max_steps=1, checks=False, tracers=5)
    for found in (result, lk.load(lk.save(result, tmp_path / "a.lagkit"))):
        texts = (*found.warnings, *found.notes, *found.reasons.values())
        assert all(isinstance(text, Finding) and text.key for text in texts)
        (unmixed,) = (w for w in found.warnings if w.concerns("mixing.top"))
        assert math.isnan(found.mixing["top"].steps) and unmixed.settings == ("max_steps",)
        assert worded(unmixed, for_command).endswith("raise --max-steps.")
        assert "raise max_steps=." in " ".join(repr(found).split())


def test_the_checks_of_a_released_file_get_their_keys():
    result = lk.load(Path(__file__).parents[1] / "store/version_1/analysis.lagkit")
    assert result.check("implied_timescales").name == "implied time scales"
    assert result.check("stability").supports("relaxation_time") is None
    assert "stability" not in [check.key for check in result.with_sets(k=2).checks]
