"""What is saved comes back whole."""

import dataclasses
import importlib
import pkgutil
from dataclasses import replace

import numpy as np
import pytest
from saved_cases import GRID, assert_same, two_chambers

import lagkit as lk
from lagkit.io import track_file
from lagkit.io._native.codecs import Record
from lagkit.regions import Region
from lagkit.store import _space

pytestmark = pytest.mark.filterwarnings("ignore::lagkit.LagkitWarning")


@pytest.fixture
def again(tmp_path):
    return lambda what: lk.load(lk.save(what, tmp_path / "saved.lagkit"))


def test_the_format_stores_every_field():
    """If this fails, list the new field in the schema, as ``c.added(codec, default)``."""
    modules = [m.name for m in pkgutil.iter_modules(lk.store.__path__, "lagkit.store.")]
    found = [
        value
        for name in (*modules, "lagkit.io._native.codecs", "lagkit.io.track_file")
        for named in vars(importlib.import_module(name)).values()
        for value in (named.values() if isinstance(named, dict) else [named])
    ]
    records = {r.of: r for r in found if isinstance(r, Record) and dataclasses.is_dataclass(r.of)}
    assert {lk.Tracks, lk.Analysis, lk.Operator, lk.Mask, *Region.__subclasses__()} <= set(records)
    apart = {lk.Analysis: {"tracks"}, lk.Tracks: {"offsets", "time", "positions", "attributes"}}
    for of, record in records.items():
        unstored = {field.name for field in dataclasses.fields(of)} - set(record.fields)
        assert unstored == apart.get(of, set()), of


def ragged(seed, *, ids=None, clock="even"):
    rng = np.random.default_rng(seed)
    track, frame = np.nonzero(rng.random((5, 9)) < 0.7)
    time = {
        "even": 0.1 * frame,
        "jitter": 0.1 * frame + rng.uniform(-1e-3, 1e-3, len(frame)),
        "uneven": 1.3**frame,
        "own": frame + rng.random(len(frame)),
    }[clock]
    n, dim = len(time), 2 + seed % 2
    attributes = {
        "velocity": rng.normal(size=(n, dim)).astype("f4"),
        "a/b": rng.random(n) < 0.5,
        "": rng.choice(["", "gas", "flüssig"], n),
        "raw": rng.choice([b"\xff", b"ok"], n),
        "mixed": np.resize(np.array([1, 1.0, True, "1", None, np.nan, np.inf], object), n),
        "seen": np.datetime64("2024-01-02", "ms") + frame,
        "tensor": rng.integers(2**63, size=(n, 2, 2), dtype=np.uint64),
    }
    positions = rng.random((n, dim)).astype("fd"[seed // 2 % 2])
    tracks = lk.Tracks.from_table(
        track, time, positions, length_unit="µm", rpm=3, attributes=attributes, notes=["<b>\0"]
    )
    return replace(tracks.declare(up="x"), time_is_age=True, ids=tracks.ids if ids is None else ids)


@pytest.mark.parametrize("clock", ["even", "jitter", "uneven", "own"])
@pytest.mark.parametrize("seed", range(4))
def test_tracks_on_any_clock(again, seed, clock):
    assert_same(ragged(seed, clock=clock), again(ragged(seed, clock=clock)))


@pytest.mark.parametrize(
    "ids",
    [
        np.array(["b", "007", "7", "日本", ""]),
        np.array([2**64 - 1, 2**53 + 1, 2**53, 0, 1], np.uint64),
        np.array([-1.5, 0, 2, 3, 1e300]),
        np.array([1, "1", 2.5, 2**70, "x"], object),
    ],
)
def test_ids_of_any_type(again, ids):
    assert_same(ragged(0, ids=ids), again(ragged(0, ids=ids)))


def test_one_frame_and_skipped_frames(again):
    single = lk.Tracks.from_array(np.ones((1, 1, 2)), [3.0])
    assert_same(single, again(single))
    positions = np.ones((5, 2, 2))
    positions[1::2] = np.nan  # the step stays 1, which the times alone do not tell
    assert again(lk.Tracks.from_array(positions, np.arange(5))).clock.step == 1


@pytest.mark.parametrize("clock", ["even", "jitter", "own"])
def test_frames_are_read_one_by_one(tmp_path, clock):
    tracks = ragged(1, ids=np.array(list("abcde")), clock=clock)
    frames = track_file.frames([lk.save(tracks, tmp_path / "t.lagkit")], lk.io.Options())
    assert list(frames.times) == list(tracks.times)
    nearest = np.abs(tracks.time[:, None] - tracks.times).argmin(1)
    for index in reversed(range(tracks.n_frames)):
        rows, expected = frames.read(index), nearest == index
        assert_same(rows.ids, tracks.ids[tracks.track_index[expected]])
        assert_same(rows.time, tracks.time[expected])
        assert_same(rows.positions, tracks.positions[expected])
        assert_same(rows.attributes, {k: v[expected] for k, v in tracks.attributes.items()})


def test_a_frame_is_read_without_the_others(tmp_path):
    positions = np.random.default_rng(0).random((4, 30_000, 3))
    path = lk.save(lk.Tracks.from_array(positions, np.arange(4)), tmp_path / "t.lagkit")
    raw = path.read_bytes()
    path.write_bytes(raw.replace(positions[2, 9].tobytes(), bytes(24)))
    frames = track_file.frames([path], lk.io.Options())
    assert_same(frames.read(0).positions, positions[0])
    with pytest.raises(lk.LagkitError, match="damaged"):
        frames.read(2)


@pytest.mark.parametrize("kind", ["closed", "open", "rectangular", "paper"])
def test_operators(again, kind):
    tracks = two_chambers(tracks=40, frames=3)  # so thin that start and end boxes differ
    grid = lk.BoxGrid.covering(tracks, (2, 3, 5), origin=(-9, 0, 0), periodic={"x": (1, 7)})
    operator = lk.estimate_operator(tracks, grid, lag=50, diffusion=2, kind=kind)
    assert_same(operator, loaded := again(operator))
    assert repr(loaded) == repr(operator)


def test_counts_and_families(again):
    tracks = two_chambers()
    grid = lk.BoxGrid.covering(tracks, GRID["box"])
    for lag in (50, 5000):  # the second has no pairs
        counts = lk.count_transitions(tracks, grid, lag=lag)
        assert_same(counts + counts, again(counts) + counts)
    family = lk.estimate_family(tracks, grid, lag=200)
    assert_same(family, loaded := again(family))
    feed = lk.Point((4, 3, 35))
    assert_same(lk.mixing_time(family, feed).curve, lk.mixing_time(loaded, feed).curve)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        ({}, {}),
        ({}, {**GRID, "method": "coherent", "checks": False, "stop": np.inf, "max_steps": 2}),
        ({"dim": 2}, {"box": (2, 3), "periodic": {"x": (1, 7)}, "feeds": {}, "checks": False}),
        ({"crossing": 0}, {**GRID, "lag": 50}),
        ({"crossing": 0.5}, {**GRID, "lag": 50}),
    ],
    ids=["chosen", "coherent", "flat", "disconnected", "no compartments"],
)
def test_analyses(again, data, settings):
    result = lk.analyze(two_chambers(**data), **settings)
    loaded = again(result)
    assert_same(replace(result, tracks=None), loaded)
    assert loaded.sets.operator is loaded.spectrum.operator is loaded.operator
    assert loaded.to_dict() == result.to_dict()
    assert (repr(loaded), loaded._repr_html_()) == (repr(result), result._repr_html_())
    # New sets are counted on the tracks, which a file does not hold.
    assert loaded.with_sets(k=3).to_dict() == replace(result, tracks=None).with_sets(k=3).to_dict()
    rejoined = replace(loaded, tracks=result.tracks)
    assert rejoined.with_sets(k=3).to_dict() == result.with_sets(k=3).to_dict()


def test_pictures(again):
    from lagkit import widgets

    def pixels(figure):
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        drawn = figure.static()
        drawn.set_dpi(30)
        return FigureCanvasAgg(drawn).print_to_buffer()[0]

    result = lk.analyze(two_chambers(), **GRID, lag=50, sets=2, checks=False)
    first, loaded, other = (
        pixels(widgets.compartments_view(r.sets))
        for r in (result, again(result), result.with_sets(k=3))
    )
    assert first == loaded != other


def test_a_new_partition_needs_one_entry(again, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Pair:
        dim: int = 2
        n_cells: int = 2

    operator = replace(lk.Operator.from_matrix(np.eye(2)), grid=Pair())
    with pytest.raises(lk.LagkitError, match="partition is a Pair"):
        again(operator)
    from lagkit.io._native.codecs import WHOLE

    monkeypatch.setitem(_space.PARTITIONS, "pair", Record(Pair, {"dim": WHOLE, "n_cells": WHOLE}))
    assert again(operator).grid == Pair()
