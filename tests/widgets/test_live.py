"""The live widgets, driven from Python. test_in_browser.py clicks them for real."""

from dataclasses import replace

import numpy as np
import pytest
from lagkit.widgets._live.session import Dye
from widget_tanks import AWKWARD, analysed, spot, tank

import lagkit as lk
from lagkit import widgets as w
from lagkit.analysis import compartments_of


def shown_centres(explorer):
    rows = next(x.rows for x in explorer.view.panel.layers if getattr(x, "rows", None) is not None)
    return explorer.result.operator.centres[rows]


def test_sliders_change_the_sets_without_a_new_solve():
    result = analysed()
    explorer = w.SetsExplorer(result)
    messages = []
    explorer.status.observe(lambda change: messages.append(change.new), "value")
    explorer.number.value = 2
    assert "<progress" in messages[0] and "<progress" not in messages[-1]
    explorer.threshold.value = 0.9
    expected = lk.almost_invariant_sets(result.spectrum, k=2, threshold=0.9)
    np.testing.assert_array_equal(explorer.result.sets.labels, expected.labels)
    assert explorer.result.spectrum is result.spectrum
    assert tuple(explorer.view.panel.legend) == expected.names
    assert len(explorer.view.plot.objects) == len(explorer.view.plot.object_ids) < 15


def test_the_plane_cuts_either_side_away():
    explorer = w.FieldExplorer(analysed(), {AWKWARD: analysed().operator.occupancy})
    explorer.plane.axis.value = "z"
    explorer.plane.position.index = 4
    assert shown_centres(explorer)[:, 2].max() == pytest.approx(0.0675)
    explorer.plane.flip.value = True
    assert shown_centres(explorer)[:, 2].min() == pytest.approx(0.0675)
    explorer.plane.axis.value = ""
    assert np.ptp(shown_centres(explorer)[:, 2]) == pytest.approx(0.165)
    assert "<b>" not in explorer.view.plot.objects[-1].text
    explorer.field.value = "eigenvector 2 [largest = 1]"
    assert explorer.view.panel.scale.low == -1


def test_dye_matches_the_method_frame_by_frame():
    result, place = analysed(), spot("z", 0.03, 0.15)
    dye = Dye(result, "30 mm, 0.05, 0.15")
    assert dye.mixing.steps == lk.mixing_time(result.operator, place).steps
    assert (
        dye.stride > 1 and dye.last_frame <= 200 <= dye.mixing.steps <= dye.last_frame * dye.stride
    )
    expected = lk.evolve(result.operator, place, steps=7 * dye.stride, relative=True)
    for frame in (7, 0, 3):
        assert dye.frame(frame) == pytest.approx(expected[frame * dye.stride], rel=1e-3, abs=1e-6)


def test_dropped_dye_keeps_the_clock_of_the_feeds():
    result = lk.analyze(tank("y", dim=2), analysed("y", dim=2).settings, pace="tracks")
    feed = result.mixing["low"]
    assert result.units.show_time(feed.time) != result.units.show_time(feed.steps * result.lag)
    explorer = w.DyeExplorer(replace(result, mixing={}))
    explorer.drop(feed.region)
    assert explorer.dye.mixing.time == pytest.approx(feed.time)
    explorer.step.value = 10
    assert result.units.show_time(feed.times[10 * explorer.dye.stride]) in explorer.clock.value
    assert feed.outcome.endswith(w.dye_view(result, "low").panels[-1].title)
    # If the tracks never mix, the blur of the boxes must not give a dropped feed a time.
    never = replace(result, mixing={}, relaxation_time=np.inf)
    assert Dye(never, feed.region).mixing.outcome == "never mixes"


@pytest.mark.parametrize(
    "reasons, pace, kept",
    [({}, "model", None), ({"lag": "Chosen."}, "tracks", None), ({}, "tracks", "tracks")],
)
def test_the_next_analysis_inherits_only_a_pace_that_was_given(reasons, pace, kept):
    result = analysed("y", dim=2)
    result = replace(result, reasons=reasons, settings=result.settings.replace(pace=pace))
    assert w.show(result).turn_to("Data").settings.pace == kept


@pytest.mark.parametrize("up", "xy")
def test_a_click_on_a_flat_picture_drops_dye_there(up):
    explorer = w.DyeExplorer(analysed(up, dim=2))
    picture = explorer.view.children[0]
    box = picture._axes.get_position()
    click = {"x": box.x0 + 0.2 * box.width, "y": box.y0 + 0.87 * box.height}
    picture._handle_custom_msg(click, [])
    assert explorer.dye.centre == pytest.approx(spot(up, 0.0225, 0.1575, 2))
    before = picture.source
    explorer.step.value = 5
    assert picture.source != before and "Mixed after" in explorer.reading.value


def test_mistakes_show_in_the_widget_and_keep_the_last_dye():
    explorer = w.DyeExplorer(analysed())
    explorer.feed.value = "low"
    for text, words in {
        "9, 9, 9": "outside the liquid",
        "<b>, 1, 1": "&lt;b&gt;",
        "1": "3 axes",
    }.items():
        explorer.place.value = text
        assert words in explorer.status.value
    assert explorer.dye.mixing is analysed().mixing["low"]


def test_the_graph_of_tracks_gives_dye_no_time():
    result = analysed("y", dim=2)
    settings = result.settings.replace(method="network", network="graph")
    explorer = w.DyeExplorer(replace(result, settings=settings))
    explorer.drop((0.05, 0.1))
    assert "no clock" in explorer.status.value and explorer.dye is None


def test_dye_in_disconnected_data_never_mixes():
    explorer = w.DyeExplorer(analysed(leak=0))
    explorer.drop((0.05, 0.05, 0.1))
    explorer.step.value = explorer.step.max
    assert "Never mixes" in explorer.reading.value and "After 50 s" in explorer.clock.value


def test_saved_settings_repeat_what_was_chosen(tmp_path):
    bench, path = w.show(analysed()), tmp_path / "chosen.toml"
    bench.pages["Compartments"].number.value = 2
    dye = bench.turn_to("Dye")
    dye.drop((0.03, 0.05, 0.1))
    dye.keep.click()
    path.write_text("# mine")
    bench.save.path.value = str(path)
    bench.save.button.click()
    assert path.read_text() == "# mine" and "Press again" in bench.save.status.value
    bench.save.button.click()
    again = lk.analyze(tank(), lk.Settings.load(path))
    np.testing.assert_array_equal(again.sets.labels, bench.result.sets.labels)
    assert len(again.sets) == 2 and again.mixing["spot 1"].steps == dye.dye.mixing.steps


def test_every_tab_opens_without_sets_or_tracks():
    result = analysed("y", dim=2)
    sets = compartments_of(result.spectrum, 0, 0.7)
    model, stay = (f(result.operator, sets) for f in (lk.markov_model, lk.residence_times))
    settings = result.settings.replace(sets=None)
    bench = w.show(
        replace(result, sets=sets, model=model, residence=stay, settings=settings, tracks=None)
    )
    assert "No compartment" in bench.pages["Compartments"].table.value
    for title in bench.tabs.titles:
        assert bench.turn_to(title) is not None, bench.status.value
    bench.pages["Compartments"].number.value = 3
    assert "middle" in bench.turn_to("Summary").children[0].value


def test_the_chooser_goes_from_a_folder_to_an_analysis(tmp_path):
    (tmp_path / "run").mkdir()
    tank("y", dim=2).to_frame().to_parquet(tmp_path / "run" / "tracks.parquet")
    (tmp_path / "run" / "notes.txt").write_text("no tracks here")
    bench = w.show(tmp_path, lk.Settings(checks=False, box=0.02))
    chooser = bench.pages["Data"]
    chooser.entries.label = "run/"
    chooser.entries.label = "tracks.parquet"
    assert chooser.tracks.n_tracks == 5000 and "5,000" in chooser.summary.value
    chooser.entries.label = "notes.txt"
    assert "notes.txt" in chooser.status.value and chooser.tracks is None
    assert chooser.summary.value == ""
    chooser.entries.label = "tracks.parquet"
    chooser.fields["lag"].value = "1 rot"
    chooser.analyze_button.click()
    assert "stirrer speed" in chooser.status.value and bench.result is None
    typed = {"lag": "1", "sets": "3", "feeds": "a=point:0.05,0.02; b=point:0.05,0.1"}
    for name, text in typed.items():
        chooser.fields[name].value = text
    chooser.analyze_button.click()
    result = bench.result
    assert (result.lag, len(result.sets), list(result.mixing)) == (1, 3, ["a", "b"])
    assert result.operator.grid.size == (0.02, 0.02)
    chooser.fields["sets"].value = "2"
    chooser.analyze_button.click()
    assert bench.pages["Compartments"].number.value == 2 and bench.tabs.selected_index == 0
