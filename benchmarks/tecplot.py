"""Reading a DaVis Tecplot export, against pandas.read_csv on the same numbers.

python benchmarks/tecplot.py [--rows 2000000] [--frames 100]

Each reading runs in a process of its own, and the best of three counts. lagkit's time includes
sorting the rows into tracks and checking them. The exit status is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import lagkit as lk

NAMES = "x[mm] y[mm] z[mm] I Vx[m/s] Vy[m/s] Vz[m/s] |V|[m/s] trackID Ax Ay Az |A|"


def write(folder: Path, rows: int, frames: int) -> Path:
    """Circling particles, in a new order at each time, as tracks.dat and as plain tracks.txt."""
    import pyarrow as pa
    import pyarrow.csv

    folder.mkdir()
    rng, count = np.random.default_rng(0), rows // frames
    radius, phase, z = rng.uniform([5, 0, 0], [60, 2 * np.pi, 200], (count, 3)).T
    style = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    with (folder / "tracks.dat").open("wb") as zoned, (folder / "tracks.txt").open("wb") as plain:
        variables = " ".join(f'"{name}"' for name in NAMES.split())
        zoned.write(f'TITLE = "tracks"\nVARIABLES = {variables}\n'.encode())
        for frame in range(frames):
            t = frame / 100
            x, y, rise = radius * np.cos(phase + t), radius * np.sin(phase + t), phase
            speeds = np.array([-y, x, rise, np.hypot(radius, rise), -x, -y, rise, radius]) / 1000
            lengths, speeds = np.round([x, y, z + rise * t], 4), speeds.round(7)
            columns = [
                *lengths,
                rng.integers(500, 999, count),
                *speeds[:4],
                np.arange(count),
                *speeds[4:],
            ]
            sink = pa.BufferOutputStream()
            pyarrow.csv.write_csv(
                pa.table(columns, NAMES.split()).take(rng.permutation(count)), sink, style
            )
            zoned.write(
                f'ZONE T="Snapshot {frame:04}"\nSTRANDID=1, SOLUTIONTIME={t}\n'
                f"I={count}, J=1, K=1, ZONETYPE = Ordered\nDATAPACKING = POINT\n".encode()
            )
            text = sink.getvalue()
            zoned.write(text)
            plain.write(text)
    return folder


def read(reader: str, folder: Path) -> int:
    """Read one folder's file, and return the bytes in the resulting arrays."""
    if reader == "pandas":
        return int(pd.read_csv(folder / "tracks.txt", sep=" ", header=None).memory_usage().sum())
    tracks = lk.read_tracks(folder / "tracks.dat")
    arrays = (
        tracks.ids,
        tracks.offsets,
        tracks.time,
        tracks.positions,
        *tracks.attributes.values(),
    )
    return sum(array.nbytes for array in arrays)


def measure(reader: str, folder: Path) -> dict[str, float]:
    """Time and memory, after a small file has loaded the libraries and compiled loops."""
    read(reader, folder.parent / "warm")
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start, cpu = time.perf_counter(), time.process_time()
    arrays = read(reader, folder)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    done.set()
    return {"seconds": seconds, "cpu": cpu, "memory": (max(sizes) - sizes[0]) / arrays}


def best(reader: str, folder: Path) -> dict[str, float]:
    """The fastest of three fresh processes."""
    command = [sys.executable, __file__, "--measure", reader, str(folder)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(3)]
    return min(runs, key=lambda run: run["seconds"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(given.measure[0], Path(given.measure[1]))))
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch, "warm"), 100_000, 5)
        large = write(Path(scratch, "large"), given.rows, given.frames)
        small = write(Path(scratch, "small"), given.rows // 10, max(2, given.frames // 10))
        ours, theirs, tenth = best("lagkit", large), best("pandas", large), best("lagkit", small)
    for name, run in (("lagkit", ours), ("pandas", theirs)):
        print(f"{name}: {given.rows:,} rows in {run['seconds']:.2f} s ({run['cpu']:.2f} s of CPU)")
    results = {
        "time / pandas' time": (ours["seconds"] / theirs["seconds"], 1),
        "peak memory / arrays": (ours["memory"], 3),
        "time / time for a tenth of the rows": (ours["seconds"] / tenth["seconds"], 12),
    }
    for name, (ratio, most) in results.items():
        print(f"{name}: {ratio:.2f} (at most {most}{', MISSED' * (ratio > most)})")
    return int(any(ratio > most for ratio, most in results.values()))


if __name__ == "__main__":
    sys.exit(main())
