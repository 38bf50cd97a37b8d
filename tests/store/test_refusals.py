"""Files that cannot be trusted are refused, and saving destroys nothing."""

import json
import shutil
from contextlib import contextmanager
from dataclasses import replace

import h5py
import numpy as np
import pytest
from saved_cases import VERSION_1, assert_same, two_chambers

import lagkit as lk
from lagkit.app.cli import main
from lagkit.io._native import codecs as _codecs
from lagkit.io._native import container as _container
from lagkit.store import _operators


@pytest.fixture
def copy(tmp_path):
    return lambda kind: shutil.copy(VERSION_1 / f"{kind}.lagkit", tmp_path / "copy.lagkit")


@contextmanager
def header_of(path):
    with h5py.File(path, "r+") as file:
        header = json.loads(file.pop("lagkit_header")[()].tobytes())
        yield header
        file["lagkit_header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("tracks", lambda h: h.update(version=99), "version 99"),
        ("counts", lambda h: h.update(kind="reactor"), "kind 'reactor'"),
        ("counts", lambda h: h["content"].update(colour=1), "field 'colour'"),
        ("counts", lambda h: h["shared"]["partitions"][0].update(kind="hex"), "kind 'hex'"),
        ("tracks", lambda h: h["content"]["observations"].update(mass=None), "field 'mass'"),
        ("analysis", lambda h: h["content"]["settings"].update(magic=1), "setting 'magic'"),
    ],
)
def test_newer_files(copy, kind, change, message):
    with header_of(path := copy(kind)) as header:
        change(header)
        header["written_by"] = "9.1"
    for opened in (lk.load, lk.read_tracks)[: 1 + (kind == "tracks")]:
        with pytest.raises(lk.LagkitError, match=rf"newer lagkit \(9.1\).*{message}.*Upgrade"):
            opened(path)


def test_older_files_pass_through_each_migration(monkeypatch):
    def slower(file):
        file.header["content"]["lag"] *= 10

    version = _container.VERSION
    monkeypatch.setattr(_container, "VERSION", version + 2)
    monkeypatch.setitem(_container.MIGRATIONS, version, slower)
    monkeypatch.setitem(_container.MIGRATIONS, version + 1, slower)
    assert lk.load(VERSION_1 / "counts.lagkit").lag == 50


def test_an_added_field_has_its_default_in_older_files(copy, monkeypatch):
    with header_of(path := copy("counts")) as header:
        del header["content"]["strays"]
    with pytest.raises(lk.LagkitError, match="lacks 'strays'"):
        lk.load(path)
    monkeypatch.setitem(_operators.COUNTS.fields, "strays", _codecs.added(_codecs.WHOLE, 7))
    counts = lk.load(path)
    assert [lk.load(lk.save(replace(counts, strays=n), path)).strays for n in (7, 8)] == [7, 8]
    assert counts.strays == 7


def test_foreign_files(tmp_path):
    (tmp_path / "a.csv").write_text("id,t,x,y\n")
    np.save(tmp_path / "b.npy", np.array([{}], object))
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["x"] = [1]
    for path in tmp_path.iterdir():
        with pytest.raises(lk.LagkitError, match="not a file that lagkit saved"):
            lk.load(path)
    for path in (tmp_path, tmp_path / "none"):
        with pytest.raises(lk.LagkitError, match="There is no file"):
            lk.load(path)
    with pytest.raises(lk.LagkitError, match=r"holds no tracks.*analysis.*lagkit\.load"):
        lk.read_tracks(VERSION_1 / "analysis.lagkit")


@pytest.mark.parametrize("kind", ["tracks", "operator"])
def test_cut_or_flipped_bytes_never_give_other_numbers(copy, kind):
    path, rng = copy(kind), np.random.default_rng(0)
    raw, whole = path.read_bytes(), lk.load(path)
    for length in (0, 5, 100, len(raw) // 2, len(raw) - 1):
        path.write_bytes(raw[:length])
        with pytest.raises(lk.LagkitError, match="cut short"):
            lk.load(path)
    refused = 0
    for at in rng.integers(len(raw), size=100):
        path.write_bytes(raw[:at] + bytes([raw[at] ^ 1 << rng.integers(8)]) + raw[at + 1 :])
        try:
            assert_same(whole, lk.load(path))
        except lk.LagkitError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("kind", "name", "change"),
    [
        ("operator", "operators/0/weights/indices", lambda v: v + 1),
        ("operator", "operators/0/weights/indices", lambda v: v - 1),
        ("operator", "operators/0/weights/indices", lambda v: v[::-1]),
        ("operator", "operators/0/weights/indptr", lambda v: v[[0, 2, 1, 3]]),
        ("operator", "operators/0/weights/data", lambda v: -v),
        ("operator", "operators/0/weights/data", lambda v: v[1:]),
        ("operator", "operators/0/scale", lambda v: v[1:]),
        ("operator", "operators/0/scale", lambda v: v * np.nan),
        ("operator", "operators/0/cells", lambda v: v + 1),
        ("operator", "operators/0/cells", lambda v: v + 0.0),
        ("operator", "operators/0/stationary", lambda v: v[1:]),
        ("counts", "counts/starts", lambda v: v[1:]),
        ("family", "family/starts", lambda v: v[1:]),
        ("tracks", "tracks/track", lambda v: v + 1),
        ("tracks", "tracks/track", lambda v: v * 0),
        ("tracks", "tracks/frame_starts", lambda v: v[[0, 2, 1, 3, 4, 5]]),
        ("tracks", "tracks/positions", lambda v: v[1:]),
        ("tracks", "tracks/positions", lambda v: v[:, :1]),
        ("tracks", "tracks/positions", lambda v: v * np.inf),
        ("tracks", "tracks/ids", lambda v: v + 1),
        ("analysis", "compartments/0/labels", lambda v: v + 1),
        ("analysis", "analysis/spectrum/vectors", lambda v: v[1:]),
        ("analysis", "analysis/mixing/0/amounts", lambda v: v[1:]),
    ],
)
def test_arrays_that_do_not_fit(copy, kind, name, change):
    with h5py.File(path := copy(kind), "r+") as file:
        file[name] = change(file.pop(name)[()])
    with pytest.raises(lk.LagkitError, match="damaged"):
        lk.load(path)


@pytest.mark.parametrize("way", ["link", "linked group", "soft link", "raw", "virtual"])
def test_values_in_other_files_are_not_read(copy, tmp_path, way):
    other, name = str(shutil.copy(VERSION_1 / "counts.lagkit", tmp_path / "other")), "counts/starts"
    with h5py.File(path := copy("counts"), "r+") as file:
        starts = file.pop(name)[()]
        if way == "link":
            file[name] = h5py.ExternalLink(other, name)
        elif way == "linked group":
            del file["counts"]
            file["counts"] = h5py.ExternalLink(other, "counts")
        elif way == "soft link":
            file["away"] = h5py.ExternalLink(other, name)
            file[name] = h5py.SoftLink("/away")
        elif way == "raw":
            file.create_dataset(name, data=starts, external=str(tmp_path / "raw"))
        else:
            layout = h5py.VirtualLayout((3,), starts.dtype)
            layout[:] = h5py.VirtualSource(other, name, (3,))
            file.create_virtual_dataset(name, layout)
    with pytest.raises(lk.LagkitError, match="is not in the file"):
        lk.load(path)


def test_a_small_file_cannot_claim_all_the_memory(copy):
    with h5py.File(path := copy("counts"), "r+") as file:
        del file["counts/starts"]
        file.create_dataset("counts/starts", (10**13,), "i8", chunks=(1000,))
    with pytest.raises(lk.LagkitError, match="GB of memory"):
        lk.load(path)


def test_a_failed_save_leaves_the_earlier_file(copy, tmp_path):
    tracks = lk.load(path := copy("tracks"))
    with pytest.raises(lk.LagkitError, match="neither numbers nor text"):
        lk.save(replace(tracks, attributes={"odd": np.full(13, object())}), path)
    with pytest.raises(lk.LagkitError, match=r"Cannot save a .*Path.*Tracks, Counts"):
        lk.save(path, tracks)
    with pytest.raises(lk.LagkitError, match="is an input"):
        lk.save(lk.read_tracks(path), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == (VERSION_1 / "tracks.lagkit").read_bytes()


def test_convert(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        return end.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    rows = two_chambers(tracks=10).to_frame()
    rows.to_csv("in.csv", index=False)
    (tmp_path / "c.toml").write_text("rpm = 90\n")
    options = "--length-unit mm --time-unit s --up y --config c.toml"
    assert run(f"convert in.csv -o out.bin {options}")[0] == 0
    direct = lk.read_tracks("in.csv", length_unit="mm", time_unit="s", up="y", rpm=90)
    assert_same(direct, lk.load("out.bin"))
    assert_same(direct, replace(lk.read_tracks("out.bin"), source=direct.source))
    np.testing.assert_allclose(lk.read_tracks("out.bin").positions, rows[list("xyz")])
    assert json.loads(run("inspect out.bin --json")[1])["format"] == "lagkit"
    for target in ("in.csv", "c.toml"):
        status, _, message = run(f"convert in.csv -o {target} {options}")
        assert status == 2 and "is an input" in message
    assert (tmp_path / "c.toml").read_text() == "rpm = 90\n"
