"""Seeded random tables are read exactly; damaged ones give tracks or a LagkitError."""

import gzip
import json
import os

import numpy as np
import pandas as pd
import pytest
from circling import POSITIONS, TIMES, table
from scipy.io import savemat

import lagkit as lk
from lagkit.io import describe
from lagkit.tracks._rows import arrange

ROUNDS = int(os.environ.get("LAGKIT_MUTATIONS", "60"))
PIECES = [b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b"\0", b"\xff", b"-", b".", b"#", b"[", b":"]
PIECES += [b"e999", b"e-320", b"e300", b"nan", b"inf", b"9" * 30, b"x", b"(" * 300, b"\xef\xbb\xbf"]
STAMPS = pd.Timestamp("2024-03-05") + pd.to_timedelta(table().t, unit="s")
SEEDS = {
    "plain": table(velocity=1).to_csv(index=False),
    "german": "Titel\nid;t;x;y;z\n;s;mm;mm;mm\n"
    + table().to_csv(None, sep=";", decimal=",", header=False, index=False),
    "spaces": "# " + table().to_csv(sep=" ", index=False),
    "dates": table().assign(t=STAMPS, id=list("abcde") * 7).to_csv(quoting=1),
    "clock": table().assign(t=STAMPS.dt.strftime("%H:%M:%S.%f")).to_csv(),
    "trackmate": table().to_csv(header=["TRACK_ID", *(f"POSITION_{a}" for a in "TXYZ")]),
    "openlpt": table()
    .assign(t=np.repeat(range(7), 5))
    .to_csv(header=False, index=False, lineterminator=","),
    "myptv": table()[["id", *"xyzxy"]]
    .assign(f=np.repeat(np.arange(7.0), 5))
    .to_csv(sep="\t", header=False, index=False, float_format="%.3f"),
    "pept": "# " + table()[::5].drop(columns="id").assign(error=1).to_csv(sep=" ", index=False),
}


def mutated(data, rng):
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(data), rng.choice([60, 10**6])) + 1))
        span = int(rng.integers(1, 40))
        data = [
            data[:at],
            data[:at] + data[at + span :],
            data[: at + span] + data[at:],
            data[:at] + rng.bytes(1) + data[at + 1 :],
            data[:at] + PIECES[rng.integers(len(PIECES))] + data[at:],
        ][rng.choice(5, p=[0.1, 0.15, 0.15, 0.2, 0.4])]
    return data


def survive(path, data, seed):
    path.write_bytes(data)
    assert lk.read_tracks(path).n_frames == 7
    rng = np.random.default_rng(seed)
    for _ in range(ROUNDS):
        path.write_bytes(mutated(data, rng))
        try:
            tracks = lk.read_tracks(path)
        except lk.LagkitError:
            continue
        json.dumps(describe(tracks), allow_nan=False)
        assert np.delete(np.diff(tracks.time), tracks.offsets[1:-1] - 1).min(initial=1) > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", SEEDS)
def test_damaged_tables(tmp_path, name):
    survive(tmp_path / "data", SEEDS[name].encode(), list(SEEDS).index(name))


@pytest.mark.filterwarnings("ignore")
def test_damaged_archives(tmp_path):
    np.savez(tmp_path / "a.npz", positions=POSITIONS, times=TIMES)
    np.save(tmp_path / "a.npy", POSITIONS)
    run = {"x": POSITIONS[..., 0], "y": POSITIONS[..., 1]}
    savemat(tmp_path / "a.mat", {"t": TIMES, "unit": "mm", "run": run})
    savemat(tmp_path / "b.mat", {"t": TIMES, "run": run}, do_compression=True)
    for name in ("a.npz", "a.npy", "a.mat", "b.mat"):
        survive(tmp_path / "data", (tmp_path / name).read_bytes(), 0)
    survive(tmp_path / "data", gzip.compress(SEEDS["plain"].encode(), mtime=0), 0)


@pytest.mark.parametrize("seed", range(60))
def test_random_tables_are_read_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    cells = np.sort(rng.choice(200, rng.integers(2, 60), replace=False))
    axes = list("xyz"[: rng.integers(2, 4)])
    rows = pd.DataFrame({"id": cells // 20 * 7 - 14, "time": cells % 20 * rng.uniform(1e-3, 9)})
    rows[axes] = rng.normal(size=(len(cells), len(axes))) * 10.0 ** rng.integers(-8, 9)
    separator = str(rng.choice([",", ";", "\t", " ", "|"]))
    rows.sample(frac=1, random_state=seed)[rng.permutation(list(rows))].to_csv(
        tmp_path / "a.txt",
        index=False,
        sep=separator,
        decimal=str(rng.choice([".", ","])),
        quoting=int(rng.integers(3)),
        lineterminator=str(rng.choice(["\n", "\r\n"])),
        encoding=str(rng.choice(["utf-8", "utf-8-sig", "utf-16"])),
    )
    found = lk.read_tracks(tmp_path / "a.txt").to_frame()[list(rows)]
    np.testing.assert_array_equal(found, rows)


@pytest.mark.parametrize("kind", [np.int8, np.uint64, ">i4", float, str])
@pytest.mark.parametrize("by_time", [True, False])
def test_rows_are_arranged_as_a_plain_sort_would(kind, by_time):
    rng = np.random.default_rng(0)
    time, ids = np.divmod(
        rng.choice(300_000, 200_000 if kind is float else 999, replace=False), 100
    )
    shuffle = np.argsort(time, kind="stable") if by_time else slice(None)
    time, ids = time[shuffle] / 8, ids[shuffle].astype(kind)
    order, names, offsets = arrange(ids, time)
    np.testing.assert_array_equal(order, np.lexsort((time, ids)))
    np.testing.assert_array_equal(np.repeat(names, np.diff(offsets)), np.sort(ids))


@pytest.mark.parametrize("filler", [" ", "(", "[a", "x,", "1", '"', "1.1,"])
def test_a_long_run_of_one_sign_is_refused(tmp_path, filler):
    # A pattern that backtracks would take minutes over this line.
    (tmp_path / "a.txt").write_text(f"a{filler * 50_000}b\n1 2 3\n")
    with pytest.raises(lk.LagkitError):
        lk.read_tracks(tmp_path / "a.txt")
