"""How fast, and in how much memory, a long CSV table is read.

    python benchmarks/reading.py [--rows 10000000] [--order time|track|shuffled]

The yardstick is `pyarrow.csv.read_csv` and a sort by id and time. Each reading runs in a process of
its own, and the least of three counts. The exit status is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas  # noqa: F401  (loaded before the clock starts, for both readers)
import psutil
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

import lagkit as lk

FRAMES = 100


def write(path, rows, order):
    """A table of particles that circle, with seven digits to a coordinate."""
    rng = np.random.default_rng(0)
    tracks = rows // FRAMES
    index = rng.permutation(tracks * FRAMES) if order == "shuffled" else np.arange(tracks * FRAMES)
    frame, track = np.divmod(index, tracks) if order == "time" else np.divmod(index, FRAMES)[::-1]
    radius, phase, height = rng.random((3, tracks))[:, track]
    angle = 2 * np.pi * phase + 0.1 * frame
    columns = {
        "x": 60 * radius * np.cos(angle),
        "y": 60 * radius * np.sin(angle),
        "z": 200 * height,
    }
    columns = {f"{name} [mm]": values.round(5) for name, values in columns.items()}
    pyarrow.csv.write_csv(pa.table({"id": track, "t [s]": frame / 50, **columns}), path)


def peak_memory():
    """The most bytes that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # ru_maxrss would count the parent's too
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(reader, path):
    """One reading, in this process."""
    read_tracks = lk.read_tracks
    before = psutil.Process().memory_info().rss
    start, cpu = time.perf_counter(), time.process_time()
    if reader == "lagkit":
        tracks = read_tracks(path)
        size = sum(a.nbytes for a in (tracks.ids, tracks.offsets, tracks.time, tracks.positions))
    else:
        size = (
            pyarrow.csv.read_csv(path).sort_by([("id", "ascending"), ("t [s]", "ascending")]).nbytes
        )
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    return {"seconds": seconds, "cpu": cpu, "memory": (peak_memory() - before) / size}


def least(reader, path, repeats):
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return {key: (max if key == "memory" else min)(run[key] for run in runs) for key in runs[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--order", choices=("time", "track", "shuffled"), default="time")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(*arguments.measure)))
        return False
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        write(large, arguments.rows, arguments.order)
        write(small, arguments.rows // 10, arguments.order)
        ours, arrow, tenth = (
            least(reader, path, arguments.repeats)
            for reader, path in (("lagkit", large), ("pyarrow", large), ("lagkit", small))
        )
    print(f"{arguments.rows:,} rows, order: {arguments.order}")
    for name, run in (("lagkit", ours), ("pyarrow and sort", arrow), ("lagkit, a tenth", tenth)):
        print(f"  {name:<34}{run['seconds']:6.2f} s, {run['cpu']:.2f} s of CPU")
    ratios = {
        "time over pyarrow's": (ours["seconds"] / arrow["seconds"], 2),
        "peak memory over the arrays": (ours["memory"], 3),
        "time over that of a tenth": (ours["seconds"] / tenth["seconds"], 12),
    }
    for name, (ratio, target) in ratios.items():
        print(f"  {name:<34}{ratio:6.2f}   (target: at most {target})")
    return any(ratio > target for ratio, target in ratios.values())


if __name__ == "__main__":
    sys.exit(main())
