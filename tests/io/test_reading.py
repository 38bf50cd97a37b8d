"""Finding files, the registry, limits, and what `inspect` shows."""

import json
from pathlib import Path

import numpy as np
import pytest
from circling import IDS, POSITIONS, TIMES, assert_circling, table

import lagkit as lk
from lagkit.io import Frames, Rows, describe
from lagkit.io._files import limits as _limits
from lagkit.io._files.numbered import file_numbers
from lagkit.io._reading import registry as _registry


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        (["drum_108000.vtk", "drum_72000.vtk"], [108000, 72000]),
        (["frame_26_4732_p.vtk", "frame_27_4732_p.vtk", "frame_28_4790_p.vtk"], [26, 27, 28]),
        (["run2.1.csv", "run2.10.csv", "run2.2.csv"], [1, 10, 2]),
        (["time_0.25.csv", "time_0.5.csv"], [0.25, 0.5]),
        (["p_0.5.csv", "p_1.csv", "p_1.5.csv"], [0.5, 1, 1.5]),
        (["time_5e-05.csv", "time_0.0001.csv"], [5e-5, 1e-4]),
        (["0.5/p.csv", "10/p.csv"], [0.5, 10]),
    ],
)
def test_the_number_that_varies(names, numbers):
    assert file_numbers([Path(name) for name in names]) == numbers


def test_every_way_to_name_files(tmp_path):
    folder = tmp_path / "run [7]"
    folder.mkdir()
    files = [folder / f"part{k}.csv" for k in (9, 10)]
    table()[:20].to_csv(files[0])
    table()[20:].to_csv(files[1])
    for source in (folder, tmp_path / "*" / "part*.csv", files[::-1], folder.glob("*.csv")):
        tracks = lk.read_tracks(source)
        assert_circling(tracks)
        assert tracks.source.files == tuple(map(str, files))
    assert lk.read_tracks(tracks, rpm=252).rpm == 252


def test_files_that_cannot_be_read(tmp_path):
    np.savez(tmp_path / "whole.npz", positions=POSITIONS, times=TIMES)
    table().to_parquet(tmp_path / "whole.parquet")
    (tmp_path / "none").mkdir()
    for name, content, message in (
        ("empty.csv", b"", "is empty"),
        ("cut.npz", (tmp_path / "whole.npz").read_bytes()[:500], "cut short"),
        ("cut.parquet", (tmp_path / "whole.parquet").read_bytes()[:500], "cut short"),
        ("picture.png", bytes(range(8)) * 99, "no format that lagkit recognises"),
        ("old.xls", b"\xd0\xcf\x11\xe0" + bytes(999), "Save it as .xlsx"),
        ("missing.csv", None, "no file or folder"),
        ("*.vtp", None, "No file matches"),
        ("none", None, "holds no tracks"),
        ("", None, "several formats"),
    ):
        if content is not None:
            (tmp_path / name).write_bytes(content)
        with pytest.raises(lk.LagkitError, match=message):
            lk.read_tracks(tmp_path / name)
    for source, options in ((POSITIONS, {}), ([], {}), (tmp_path / "whole.npz", {"format": "npx"})):
        with pytest.raises(lk.LagkitError):
            lk.read_tracks(source, **options)


def test_limits(tmp_path, monkeypatch):
    path = tmp_path / "wide.csv"
    path.write_text("\n".join([",".join(["1.5"] * (_limits.COLUMNS + 1))] * 2))
    with pytest.raises(lk.LagkitError, match="more than 10,000 columns"):
        lk.read_tracks(path)
    path.write_text("remark\n" * 2 * _limits.HEADER_LINES + table().to_csv())
    with pytest.raises(lk.LagkitError, match="no table of numbers begins"):
        lk.read_tracks(path)
    path.write_text("remark\n" * (_limits.HEADER_LINES - 1) + table().to_csv())
    assert_circling(lk.read_tracks(path))
    monkeypatch.setattr(_limits, "FILES", 1)
    (tmp_path / "another.csv").touch()
    with pytest.raises(lk.LagkitError, match="more than 1 files"):
        lk.read_tracks(tmp_path)


def test_a_users_own_format(tmp_path, monkeypatch):
    monkeypatch.setattr(_registry, "_FORMATS", list(_registry._FORMATS))

    def read(files, options):
        points = np.frombuffer(files[0].read_bytes()[4:]).reshape(7, 5, 3)
        return Frames(TIMES, lambda k: Rows(IDS, None, points[k], "mm", notes=["Ours."]), "s")

    lk.io.register_format("mine", read, recognise=lambda file: file.head.startswith(b"MINE"))
    path = tmp_path / "a.csv"
    path.write_bytes(b"MINE" + POSITIONS.tobytes())
    tracks = lk.read_tracks(path)
    assert_circling(tracks)
    assert (tracks.source.format, tracks.notes) == (
        "mine",
        ("Ours.",),
    ) and "mine" in lk.io.formats()
    path.write_bytes(b"MINE")
    with pytest.raises(lk.LagkitError, match=r"Could not read .* as mine"):
        lk.read_tracks(path)


def test_describe_shows_a_file_that_lacks_its_units():
    rows = table().assign(t=np.repeat(range(7), 5)).rename(columns={"t": "frame"})
    found = json.loads(json.dumps(describe(lk.read_tracks(rows)), allow_nan=False))
    assert [found[key] for key in ("tracks", "frames", "observations")] == [5, 7, 35]
    assert found["time_range"] == [0, 6]
    assert found["bounds"] == [POSITIONS.min((0, 1)).tolist(), POSITIONS.max((0, 1)).tolist()]
    assert (found["length_unit"], found["time_unit"]) == (None, "frame")
    assert "--dt" in " ".join(found["notes"]) and "--length-unit" in " ".join(found["notes"])
