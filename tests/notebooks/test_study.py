"""Parameters, the reuse of an analysis, and results for each interval."""

import hashlib
import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from lagkit.notebooks import Study, _cache, open_study, table
from lagkit.notebooks._intervals import interval_spectra
from report_data import SETTINGS, chambers, own_cache  # noqa: F401

import lagkit as lk
from lagkit._report.findings import findings_html
from lagkit.analysis import tables


@pytest.fixture
def path(tmp_path):
    return str(chambers(tmp_path / "chambers.npz"))


def study(path, **changes):
    return Study(path, lk.Settings(**SETTINGS | changes))


def after(*cells):
    """The namespace of a kernel that has run `cells`."""
    namespace = {"In": ["", *cells]}
    for cell in cells:
        exec(cell, namespace)
    return namespace


def test_injected_parameters_overrule_the_cell_and_the_file(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text("lag = 3\nbox = 4\nsets = 6")
    own = f"# Parameters.\nconfig = {str(config)!r}\nlag = 1\nbox = 2\nsets = None"
    settings = open_study(after(own, "# Parameters\nlag = 5\nshare = 0.9")).settings
    assert (settings.lag, settings.box, settings.sets, settings.share) == (5, 2, 6, 0.9)


def test_a_misspelling_is_refused_until_it_is_mended():
    with pytest.raises(lk.LagkitError, match=r"no parameter 'treshold'\. Did you mean 'threshold'"):
        open_study(after("# Parameters.\ntreshold = 0.5"))
    mended = after("# Parameters.\ntreshold = 0.5", "# Parameters.\nthreshold = 0.5")
    assert open_study(mended).settings.threshold == 0.5


def test_the_users_other_variables_are_no_parameters():
    found = open_study(after("# Parameters.\nrun = 'a'\npath = run + '.csv'", "axes = [1]; x = 2"))
    assert (found.path, found.settings) == ("a.csv", lk.Settings())


def test_presets_are_checked_and_can_be_overruled():
    presets = {"fine": {"box": 1, "sets": 5}}
    found = open_study(after("# Parameters.\npreset = 'fine'\nsets = 2"), presets=presets)
    assert (found.settings.box, found.settings.sets) == (1, 2)
    with pytest.raises(lk.LagkitError, match="Choose one of: fine"):
        open_study(after("# Parameters.\npreset = 'fien'"), presets=presets)


def test_an_analysis_is_computed_once_and_is_the_pipelines(path, own_cache):  # noqa: F811
    first, second = study(path, checks=True), study(path, checks=True)
    assert not first.reused and second.reused and second.result.tracks is second.tracks
    expected = lk.analyze(path, first.settings).to_dict()
    assert first.result.to_dict() == second.result.to_dict() == expected
    # What the file holds is what comes back, so nothing was computed again.
    (file,) = own_cache.iterdir()
    lk.save(lk.analyze(path, first.settings, lag=1), file)
    assert study(path, checks=True).result.lag == 1 != first.result.lag


def test_the_findings_say_when_volumes_count_whole_boxes(path):
    assert "count whole boxes" in findings_html(study(path).result)
    assert "count whole boxes" not in findings_html(study(path, liquid_volume=100).result)


def test_a_time_step_is_applied_once(tmp_path):
    tracks = lk.read_tracks(chambers(tmp_path / "chambers.npz")).to_frame()
    counted = tracks.set_axis(["id", "frame", "x", "y"], axis=1).eval("frame = frame * 2")
    counted.to_csv(file := tmp_path / "counted.csv", index=False)
    found = study(str(file), dt=3, lag=3).result
    assert found.data["time_range"] == [0, 24] and found.settings.dt == 3


@pytest.mark.parametrize(
    "change",
    [{"lag": 1}, {"threshold": 0.5}, {"rpm": 60}, {"stop": 3}, {"feeds": {"a": "point:5,5"}}],
    ids=str,
)
def test_never_reused_after_a_setting_changes(path, change):
    assert not study(path).reused and not study(path, **change).reused
    assert study(path).reused


def test_never_reused_after_the_data_changes_under_its_size_and_date(tmp_path):
    file = chambers(tmp_path / "chambers.npz")
    before, stat = study(str(file)).result, file.stat()
    os.utime(chambers(file, leak=0.2), ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert file.stat().st_size == stat.st_size
    second = [result.spectrum.values[1] for result in (before, study(str(file)).result)]
    assert second == pytest.approx([0.9, 0.6], abs=0.02)


def test_never_reused_after_lagkit_changes(path, tmp_path, monkeypatch):
    """The version stays, and one source file of a stand-in for the package's folder changes."""
    monkeypatch.setattr("lagkit._version.__file__", str(source := tmp_path / "_version.py"))
    for text, reused in (("a = 1", False), ("a = 1", True), ("a = 2", False)):
        source.write_text(text)
        _cache._program.cache_clear()  # as in a new process
        assert study(path).reused == reused
    _cache._program.cache_clear()


def test_masks_of_one_size_are_told_apart(path):
    grid = study(path).result.operator.grid
    feeds = [study(path, feeds={"a": lk.Mask(grid, [cell])}).result.mixing["a"] for cell in (0, 9)]
    assert feeds[0].amounts.argmax() != feeds[1].amounts.argmax()


def test_a_damaged_or_unwritable_cache_costs_only_time(path, own_cache, monkeypatch):  # noqa: F811
    expected = study(path).result.to_dict()
    (file,) = own_cache.iterdir()
    file.write_bytes(file.read_bytes()[:-200])
    assert not study(path).reused and study(path).reused
    monkeypatch.setenv("LAGKIT_CACHE", path)  # a file, so no folder
    assert study(path).result.to_dict() == expected


def test_runs_share_the_cache_and_it_stays_small(path, own_cache, monkeypatch):  # noqa: F811
    monkeypatch.setattr(_cache, "KEPT", 2)
    own_cache.mkdir()
    (own_cache / "mine.lagkit").touch()
    with ThreadPoolExecutor(3) as pool:
        lags = list(pool.map(lambda lag: study(path, lag=lag).result.lag, [0.5, 0.5, 0.5, 1, 1.5]))
    assert lags == [0.5, 0.5, 0.5, 1, 1.5] and not study(path, lag=2).reused
    assert len(list(own_cache.iterdir())) == 3 and (own_cache / "mine.lagkit").exists()


def test_a_folder_stands_for_its_files(tmp_path):
    (tmp_path / "store/part").mkdir(parents=True)
    for name in ("store/a", "store/part/b"):
        (tmp_path / name).write_bytes(b"x")
    digest, one = hashlib.sha256(b"x").hexdigest(), str(tmp_path / "store/a")
    assert list(_cache.checksums([tmp_path / "store"]).values()) == [digest] * 2
    assert _cache.checksums([tmp_path / "store", one]) == {one: digest}


def test_each_interval_is_solved_from_its_own_data(tmp_path):
    early, late = (lk.read_tracks(chambers(tmp_path / "c.npz", leak=leak)) for leak in (0.05, 0.2))
    positions = np.full((17, 6000, 2), np.nan)
    positions[:9, :3000] = early.positions.reshape(3000, 9, 2).swapaxes(0, 1)
    positions[8:, 3000:] = late.positions.reshape(3000, 9, 2).swapaxes(0, 1)
    both = study(lk.Tracks.from_array(positions, 0.5 * np.arange(17), time_unit="s"))
    spectra, remark = both.intervals(most=4)
    assert [s.values[1] for s in spectra] == pytest.approx([0.9, 0.9, 0.6, 0.6], abs=0.02)
    assert sum(s.operator.diagnostics.pairs for s in spectra) == 48_000
    assert "4 intervals of 2 s each" in remark


def test_intervals_are_withheld_with_the_reason(path):
    found = study(path)
    aged = interval_spectra(found.result, replace(found.tracks, time_is_age=True), 10)
    for (spectra, remark), why in (
        (aged, "own age"),
        (study(path, lag=3).intervals(), "only one lag"),
        (study(path, box=2).intervals(), "too few"),
    ):
        assert not spectra and "withheld" in remark and why in remark


def test_the_table_of_flows_gives_each_with_its_interval(path):
    result = study(path, checks=True).result
    rows = tables.exchange(result).texts
    assert sorted(zip(rows["from"], rows["to"], strict=True)) == [
        ("bottom", "top"),
        ("top", "bottom"),
    ]
    value, low, high = map(float, re.findall(r"[\d.]+", rows["probability"][0]))
    assert low <= 0.05 <= high and value == pytest.approx(0.05, rel=0.1)
    assert "95 % intervals" in repr(table(result, "flows"))
    assert "(" not in tables.exchange(result.with_sets(k=2)).texts["probability"][0]
