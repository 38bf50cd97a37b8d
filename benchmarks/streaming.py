"""The memory and time that `lagkit analyze` takes for a record of 400 million positions.

    python benchmarks/streaming.py [--tracers 342000] [--frames 1251] [--format parquet|vtk]

The record, at 500 Hz, is written to a temporary folder (5 to 7 GB; TMPDIR says where) and removed
afterwards. Each command runs in a process of its own. The exit status is 1 if one takes 2 GB.
"fine boxes" is shown but not held to that: there the matrices fill the memory, and not the record.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from reading import peak_memory

RATE, RPM, RADIUS, HEIGHT = 500, 252, 64.0, 210.0  # Hz, a minute, mm, mm
LIMIT = 2e9
COMMANDS = {
    "lag given": ["analyze", "--rpm", str(RPM), "--lag", "1 rot"],
    "rpm given": ["analyze", "--rpm", str(RPM)],
    "nothing given": ["analyze"],
    "fine boxes": ["analyze", "--lag", "0.238", "--box", "4", "--diffusion", "4"],
    "short lag": ["analyze", "--lag", "0.02", "--box", "8", "--diffusion", "0"],
    "inspect": ["inspect"],
}


def frames(tracers, count):
    """Tracers that swirl and wander in a cylinder, each frame as (3, tracers)."""
    rng = np.random.default_rng(0)
    flat = RADIUS * np.sqrt(rng.random(tracers)) * np.exp(2j * np.pi * rng.random(tracers))
    flat, z = flat.astype(np.complex64), HEIGHT * rng.random(tracers, np.float32)
    # Drawing each step afresh would take longer than all the rest; random stretches of one do.
    noise = rng.standard_normal(8 * tracers, np.float32)
    for _ in range(count):
        yield np.array([flat.real, flat.imag, z])
        a, b = 2 * rng.integers(3 * tracers, size=2)
        flat = flat * np.complex64(np.exp(0.004j)) + noise[a : a + 2 * tracers].view(np.complex64)
        outside = np.flatnonzero(flat.real**2 + flat.imag**2 > RADIUS**2)
        flat[outside] *= 2 * RADIUS / np.abs(flat[outside]) - 1
        z = HEIGHT - np.abs(HEIGHT - np.abs(z + 1.5 * noise[b : b + tracers]))


def write_parquet(folder, tracers, count):
    """One long table in order of time."""
    path, ids = folder / "tracks.parquet", np.arange(tracers, dtype=np.int32)
    names = ["id", "t [s]", "x [mm]", "y [mm]", "z [mm]"]
    kinds = [pa.int32(), pa.float64(), *[pa.float32()] * 3]
    with pq.ParquetWriter(
        path,
        pa.schema(zip(names, kinds, strict=True)),
        compression="none",
        use_dictionary=["t [s]"],
        write_statistics=["t [s]"],
        column_encoding={"id": "DELTA_BINARY_PACKED"},
    ) as writer:
        for k, points in enumerate(frames(tracers, count)):
            writer.write_table(pa.table([ids, np.full(tracers, k / RATE), *points], names))
    return [str(path)]


def write_vtk(folder, tracers, count):
    """A binary VTK file for each frame, and a .series file that lists them."""
    ids, listed = np.arange(tracers, dtype=">i4").tobytes(), []
    for k, points in enumerate(frames(tracers, count)):
        listed.append({"name": f"tracers_{k}.vtk", "time": k / RATE})
        with (folder / listed[-1]["name"]).open("wb") as file:
            file.write(b"# vtk DataFile Version 3.0\ntracers\nBINARY\nDATASET POLYDATA\n")
            file.write(b"POINTS %d float\n" % tracers + points.T.astype(">f4", "C").tobytes())
            file.write(b"\nPOINT_DATA %d\nSCALARS id int\nLOOKUP_TABLE default\n" % tracers + ids)
    path = folder / "tracers.vtk.series"
    path.write_text(json.dumps({"file-series-version": "1.0", "files": listed}))
    return [str(path), "--length-unit", "mm", "--time-unit", "s"]


def measure(arguments):
    """One command, in this process. Its figures are the last line of standard error."""
    from lagkit.app.cli import cli

    start = time.perf_counter()
    cli.main(arguments, standalone_mode=False)
    print(time.perf_counter() - start, time.process_time(), peak_memory(), file=sys.stderr)


def main():
    if sys.argv[1:2] == ["--measure"]:
        return measure(sys.argv[2:])
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracers", type=int, default=342_000)
    parser.add_argument("--frames", type=int, default=1251)
    parser.add_argument("--format", choices=["parquet", "vtk"], default="parquet")
    parser.add_argument("--only", choices=COMMANDS, action="append", help="Repeatable.")
    given = parser.parse_args()
    write, worst = {"parquet": write_parquet, "vtk": write_vtk}[given.format], 0.0
    with tempfile.TemporaryDirectory(prefix="lagkit-streaming-") as name:
        source = write(Path(name), given.tracers, given.frames)
        size = sum(path.stat().st_size for path in Path(name).iterdir())
        print(f"{given.tracers * given.frames:,} positions, {size / 1e9:.2f} GB of {given.format}")
        for title in given.only or COMMANDS:
            command = [sys.executable, __file__, "--measure", *COMMANDS[title], *source, "--json"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                sys.exit(done.stderr)
            wall, cpu, peak = map(float, done.stderr.splitlines()[-1].split())
            found = json.loads(done.stdout)
            worst = worst if title == "fine boxes" else max(worst, peak)
            data = found.get("data", found)
            line = f"{title:14} {peak / 1e9:5.2f} GB {wall:6.1f} s ({cpu:5.1f} s of CPU), "
            line += f"{data.get('frames_read', data['frames']):,} frames read"
            if "pairs" in found:
                line += f", lag {found['settings']['lag']:.4g} s, {found['pairs']:,} pairs, "
                line += f"{found['boxes']:,} boxes"
            print(line, flush=True)
    sys.exit(int(worst >= LIMIT))


if __name__ == "__main__":
    main()
