"""The relaxation time with only the stirrer speed given, beside what the tracers really did.

    python benchmarks/tank.py --truth ROTATIONS TRACKS [TRACKS ...]
    python benchmarks/tank.py --simulation OUT.pos --tracers N

The second form takes a run of scripts/tank_les.c. It measures the truth itself, without a model,
and then analyses the whole record and each of its windows of ten rotations.
"""

import argparse
from pathlib import Path

import numpy as np
from truths import layer_time

import lagkit as lk

RPM = 252


def report(name: str, tracks: object, truth: float) -> None:
    result = lk.analyze(tracks, rpm=RPM, checks=False, feeds={})
    times = result.relaxation_time, *result.tracked.interval, result.model_relaxation_time
    best, low, high, model = np.array(times) / result.units.rotation
    print(
        f"{name:24}{best:6.1f} ({best / truth - 1:+.1%})   {low:5.1f} to {high:5.1f} "
        f"({'holds' if low <= truth <= high else 'MISSES'} {truth:.1f})   box model {model:5.1f} "
        f"({model / truth - 1:+.0%})",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", type=Path, nargs="*")
    parser.add_argument("--truth", type=float, help="in rotations")
    parser.add_argument("--simulation", type=Path)
    parser.add_argument("--tracers", type=int)
    args = parser.parse_args()
    for path in args.tracks:
        report(path.name, path, args.truth)
    if args.simulation:
        stored = np.fromfile(args.simulation, np.uint16).reshape(-1, args.tracers, 3)
        frames = len(stored)
        truth = layer_time(stored[..., 1], frames // 5, 3 * frames // 5)
        parts = {"a tenth of the tracers": stored[:, : args.tracers // 10]}
        parts |= {
            f"rotations {k} to {k + 10}": stored[k : k + 11] for k in range(0, frames - 10, 10)
        }
        for name, part in parts.items():
            times = np.arange(len(part)) * 60 / RPM
            report(name, lk.Tracks.from_array(part / np.float32(250), times, time_unit="s"), truth)


if __name__ == "__main__":
    main()
