"""Whatever is computed from an analysis agrees with the analysis's own numbers."""

import inspect
import math
import warnings

import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose, assert_array_equal
from released_surface import public_names

import lagkit as lk
from lagkit.feeding import circulation_times, dead_zones, probe_traces
from lagkit.reactors import Feed, open_system, rate_compartments, react, reactor_network

pytestmark = pytest.mark.filterwarnings("ignore::lagkit.LagkitWarning")
FEEDS = {"top": "sphere:0.1,0.95,0.1", "side": "point:0.1,0.3"}
CRITERION = {"tolerance": 0.1, "share": 0.8}
OUTLET = lk.Box((0.1, 0.05), (1, 0.1))


@pytest.fixture(scope="module")
def result():
    """Its tracks remember their velocity, so the box model alone is much too slow."""
    found = lk.analyze(
        systems.walk_with_memory(),
        **{"lag": 1, "box": 0.125, "origin": (0, 0), "diffusion": 0, "sets": 2, "up": "y"},
        **{"pace": "tracks", "checks": False, "feeds": FEEDS, "liquid_volume": 7, **CRITERION},
    )
    assert found.step_time < 0.7 * found.lag
    assert found.sets.names == ("bottom", "top")
    return found


# Each gives pairs of what a function makes of the analysis, and what the analysis says itself.


def eigenspectrum(r):
    yield lk.eigenspectrum(r, n=3).values, r.spectrum.values[:3]
    yield lk.eigenspectrum(r, n=14).values[:12], r.spectrum.values
    yield lk.almost_invariant_sets(lk.eigenspectrum(r), sets=2).labels, r.sets.labels


def singular_spectrum(r):
    yield lk.singular_spectrum(r).values, lk.singular_spectrum(r.operator).values


def slow_modes(r):
    yield lk.slow_modes(r).relaxation_time, r.relaxation_time
    yield lk.slow_modes(r.operator).relaxation_time, r.box_model_relaxation_time


def from_labels(r):
    yield lk.Compartments.from_labels(r, r.sets.labels).invariance, r.sets.invariance


def from_regions(r):
    own = lk.Compartments.from_regions(r, {"a": "bottom", "b": "compartment:top"})
    yield own.labels, r.sets.labels


def markov_model(r):
    for name in ("transition_matrix", "volumes", "flow_rates", "balanced_flow_rates"):
        yield getattr(lk.markov_model(r), name), getattr(r.model, name)
    yield lk.markov_model(r).volumes.sum(), 7
    yield lk.markov_model(r, liquid_volume=2).volumes.sum(), 2


def residence_times(r):
    yield lk.residence_times(r).time, r.residence.time


def rated(r):
    yield rate_compartments(r).residence_time, r.residence.mean_time


def evolve(r):
    feed = r.mixing["top"]
    dye = lk.evolve(r, "top", steps=feed.steps, relative=True)
    yield (np.abs(dye - 1) <= feed.tolerance).mean(1), feed.curve[: feed.steps + 1]


def mixing_time(r):
    for name, feed in r.mixing.items():
        assert lk.mixing_time(r, name).time == lk.mixing_time(r, FEEDS[name]).time == feed.time
        yield lk.mixing_time(r.operator, FEEDS[name], **CRITERION).time, feed.steps * r.lag


def mixing_times(r):
    yield [m.time for m in lk.mixing_times(r).values()], [m.time for m in r.mixing.values()]


def mixing_map(r):
    yield lk.mixing_map(r).times[r.mixing["side"].amounts.argmax()], r.mixing["side"].time
    yield lk.mixing_map(r, within="compartment:top").searched, r.sets.mask("top")
    yield lk.mixing_map(r).within("compartment:bottom").searched, r.sets.mask("bottom")


def advice(r):
    found = lk.advise_feed(r, within=["side"])
    yield found.centre, r.mixing["side"].centre
    yield found.nominal_time, lk.mixing_time(r, found.feeds[0]).time


def probes(r):
    yield probe_traces(r, "top", "side").mixing_time, r.mixing["top"].time


def dead(r):
    yield dead_zones(r).times / r.step_time, dead_zones(r.operator).times / r.lag


def network(r):
    found = reactor_network(r, zones=8)
    yield found.box_relaxation_time, r.relaxation_time
    yield found.box_model_relaxation_time, r.box_model_relaxation_time
    yield found.volumes.sum(), r.model.volumes.sum()
    yield found.compare().boxes, [r.relaxation_time, *(m.time for m in r.mixing.values())]
    yield found.mixing_time("top"), found.mixing_time(FEEDS["top"], **CRITERION)
    assert found.relaxation_time == pytest.approx(r.relaxation_time, rel=0.05)


def reactions(r):
    run = react(r, [], feeds=[Feed("A", "side", amount=7)], duration=5 * r.step_time, samples=5)
    yield run["A"][-1], lk.evolve(r, "side", steps=5, relative=True)[-1]


def opened(r):
    bare = open_system(r.operator, inlet=FEEDS["top"], outlet=OUTLET)
    yield open_system(r, inlet="top", outlet=OUTLET).mean / r.step_time, bare.mean / r.lag


AGREEMENTS = {
    lk.eigenspectrum: eigenspectrum,
    lk.singular_spectrum: singular_spectrum,
    lk.slow_modes: slow_modes,
    lk.Compartments.from_labels: from_labels,
    lk.Compartments.from_regions: from_regions,
    lk.markov_model: markov_model,
    lk.residence_times: residence_times,
    lk.evolve: evolve,
    lk.mixing_time: mixing_time,
    lk.mixing_times: mixing_times,
    lk.mixing_map: mixing_map,
    lk.advise_feed: advice,
    probe_traces: probes,
    dead_zones: dead,
    rate_compartments: rated,
    reactor_network: network,
    react: reactions,
    open_system: opened,
}
each_function = pytest.mark.parametrize("function", AGREEMENTS, ids=lambda f: f.__name__)


def test_every_public_function_that_takes_an_operator_is_tried():
    modules = (lk, lk.feeding, lk.reactors, lk.moving, lk.sparse)
    public = [getattr(module, name) for module in modules for name in public_names(module)]
    classes = [value for value in public if isinstance(value, type)]
    public += [
        m for c in classes for n, m in inspect.getmembers(c, inspect.ismethod) if n[0] != "_"
    ]

    def takes_one(function):
        kinds = [p.annotation for p in inspect.signature(function).parameters.values()]
        return any(lk.Operator in getattr(kind, "__args__", [kind]) for kind in kinds)

    functions = {f for f in public if inspect.isfunction(f) or inspect.ismethod(f)}
    assert set(filter(takes_one, functions)) - {lk.save} == set(AGREEMENTS)


@each_function
@pytest.mark.parametrize("saved", [False, True])
def test_it_agrees_with_the_analysis(result, function, saved, tmp_path):
    if saved:
        result = lk.load(lk.save(result, tmp_path / "result.lagkit"))
    for found, own in AGREEMENTS[function](result):
        assert_allclose(found, own, rtol=1e-6, atol=1e-9)


@each_function
@pytest.mark.parametrize("wrong", [None, "run7.csv", np.eye(2), systems.well_mixed(frames=2)])
def test_a_wrong_type_is_refused(function, wrong):
    _, *rest = inspect.signature(function).parameters.values()
    with pytest.raises(lk.LagkitError, match="Give"):
        function(wrong, **{p.name: 1 for p in rest if p.default is p.empty})


@pytest.mark.parametrize("function", [lk.markov_model, lk.residence_times, rate_compartments])
def test_compartments_must_be_compartments(result, function):
    with pytest.raises(lk.LagkitError, match="no compartments"):
        function(result.operator)
    with pytest.raises(lk.LagkitError, match="not a set of compartments"):
        function(result, 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda source: lk.mixing_time(source, FEEDS["top"]),
        lambda source: probe_traces(source, FEEDS["top"]),
        lambda source: react(source, [], initial={"A": 1}, duration=2),
        lambda source: open_system(source, inlet=FEEDS["top"], outlet=OUTLET),
        lambda source: reactor_network(source, zones=3),
        lk.slow_modes,
        lk.mixing_map,
        dead_zones,
    ],
)
def test_a_summary_says_whether_its_times_are_corrected(result, make):
    assert "uncorrected" in repr(make(result.operator))
    assert "uncorrected" not in (text := repr(make(result)))
    assert f"× {result.step_time / result.lag:.3g}" in text


def test_a_tank_that_only_the_boxes_mix_never_mixes():
    stuck = lk.analyze(systems.solid_body(), lag=1, box=0.2, pace="tracks", checks=False)
    name, feed = next(iter(stuck.mixing.items()))
    assert lk.mixing_time(stuck.operator, feed.region).mixed
    assert lk.mixing_time(stuck, name).time == feed.time == math.inf
    assert lk.slow_modes(stuck).relaxation_time == stuck.relaxation_time == math.inf
    with pytest.raises(lk.LagkitError, match="never mixes"):
        reactor_network(stuck)
    run = react(stuck, [], initial={"A": 1}, duration=2)
    assert [warning.key for warning in run.warnings] == ["never_mixes"]


def test_a_name_that_a_feed_and_a_compartment_share(result):
    def read(probe):
        return probe_traces(result, "side", probe).traces["probe"]

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert lk.mixing_time(result, "top").region == result.mixing["top"].region
        whole = lk.mixing_time(result, "compartment:top").amounts
        assert_array_equal(whole > 0, result.sets.mask("top"))
        assert_array_equal(read("feed:top"), read(FEEDS["top"]))
        compartment = read("compartment:top")
        # The lowest layer of boxes had this name first.
        layer = probe_traces(result.operator, FEEDS["side"], "bottom", tolerance=0.1)
        assert_array_equal(read("bottom"), layer.traces["probe"])
    with pytest.warns(lk.LagkitWarning, match="taken as 'compartment:top', not as 'feed:top'"):
        assert_array_equal(read("top"), compartment)


def test_names_of_zones_and_for_tracks(result):
    found = reactor_network(result, zones=6)
    name = found.names[2]
    assert np.flatnonzero(found.response(f"zone:{name}", 0)).tolist() == [2]
    run = react(found, [], feeds=[Feed("A", f"zone:{name}", amount=1)], duration=1e-6)
    assert run["A"][-1].argmax() == 2
    by_name = circulation_times(result, "bottom")
    assert by_name.mean == circulation_times(result.tracks, result.sets.region("bottom")).mean


def test_a_compartment_is_its_cells_wherever_their_centres_lie():
    class Bent(lk.BoxGrid):
        def centres(self, cells=None):
            return super().centres(cells) + np.array([1, 0])

    operator = lk.Operator.from_matrix(np.full((3, 3), 1 / 3), grid=Bent((0, 0), (1, 1), (3, 1)))
    sets = lk.Compartments.from_labels(operator, [0, 1, 0])
    assert operator.boxes_in(sets.region(1)).tolist() == [False, True, False]


def test_an_unknown_name_lists_the_known(result):
    with pytest.raises(lk.LagkitError, match="compartment:bottom, compartment:top, feed:top"):
        lk.mixing_time(result, "lid")
    with pytest.raises(lk.LagkitError, match="Only an analysis has names"):
        lk.mixing_time(result.operator, "top")


def test_both_names_of_an_argument(result):
    tracks, spectrum = result.tracks, result.spectrum
    assert lk.BoxGrid.covering(tracks, box=0.1) == lk.BoxGrid.covering(tracks, size=0.1)
    family = lk.estimate_family(tracks.window(0, 10), result.operator.grid, lag=5)
    for find in (
        lambda **count: lk.almost_invariant_sets(spectrum, **count),
        lambda **count: lk.coherent_sets(lk.singular_spectrum(result), **count),
        lambda **count: result.with_sets(**count).sets,
        lambda **count: lk.follow_sets(family, **count),
        open_system(result, inlet="top", outlet=OUTLET).compartments,
    ):
        assert_array_equal(find(sets=3).labels, find(k=3).labels)
        assert len(find(sets=3)) >= 3
        with pytest.raises(lk.LagkitError, match="same argument"):
            find(sets=3, k=2)
    with pytest.raises(lk.LagkitError, match="box size"):
        lk.BoxGrid.covering(tracks)
