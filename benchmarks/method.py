"""The method beside a plain SciPy rendering of it, on the same data, in one run.

    python benchmarks/method.py BASELINE.py TRACKS [--expected expected.json] [--runs 3]

BASELINE.py offers `pairs(path)` and `analyse(start, end, size, offsets)`, which times its stages.
TRACKS is the full simulated tank (.npz) or its broken tracks (.parquet), at the paper's settings.
The baseline starts from paired points; lagkit's operator stage also pairs them. Each of lagkit's
runs starts from fresh tracks, after one warm-up.
"""

import argparse
import importlib.util
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import lagkit as lk

FEEDS = {"top": (90, 200, 64), "middle": (90, 90, 64), "bottom": (64, 16, 64)}
PRESETS = {".npz": ((4, 3.8, 4), 4, 5), ".parquet": ((4.2, 3.6, 4.2), 8, 10)}


def settings(path: Path) -> lk.Settings:
    box, radius, points = PRESETS[path.suffix]
    return lk.Settings(
        rpm=252,
        lag="1 rot",
        up="y",
        origin=(0, 0, 0),
        sets=4,
        box=box,
        diffusion=radius,
        diffusion_points=points,
        feeds={name: lk.Cylinder(at, 10, 12) for name, at in FEEDS.items()},
    )


def stages(tracks: lk.Tracks, given: lk.Settings) -> dict[str, float]:
    """Seconds for each stage, as the baseline divides them."""
    tracks, seconds, clock = replace(tracks), {}, time.perf_counter()  # nothing stays cached

    def lap(stage: str) -> None:
        nonlocal clock
        seconds[stage], clock = time.perf_counter() - clock, time.perf_counter()

    grid = lk.BoxGrid.covering(tracks, given.box, origin=given.origin)
    ball = lk.Diffusion(given.diffusion, points_per_axis=given.diffusion_points)
    operator = lk.estimate_operator(tracks, grid, lag=given.lag, diffusion=ball)
    lap("operator")
    spectrum = lk.eigenspectrum(operator)
    lap("spectrum")
    sets = lk.almost_invariant_sets(spectrum, k=given.sets)
    lk.markov_model(operator, sets)
    lap("compartments")
    lk.residence_times(operator, sets)
    lap("residence")
    lk.mixing_times(operator, given.feeds)
    lap("mixing")
    return seconds | {"all five": sum(seconds.values())}


def timed(work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command(path: Path, *options: str, cache: str | None = None) -> tuple[float, float]:
    """Seconds and peak gigabytes of `lagkit analyze` in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        settings(path).save(config := Path(folder) / "paper.toml")
        # A small process in between, since a child starts with its parent's peak as its own.
        arguments = [sys.executable, __file__, "--peak", "analyze", path, "--config", config]
        start = time.perf_counter()
        peak = subprocess.check_output(
            [*arguments, *options], env=os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        )
    return time.perf_counter() - start, float(peak)


def agreement(found: dict, expected: dict) -> None:
    """The largest differences from the baseline's stored answers."""
    ours = np.array([c["centroid"] for c in found["compartments"]])
    order = [np.linalg.norm(ours - at, axis=1).argmin() for at in expected["set_centroids"]]
    matrix = np.array(found["transition_matrix"])[[*order, -1]][:, [*order, -1]]

    def relative(key: str, name: str) -> float:
        values = [found["compartments"][k][key] for k in order]
        return np.abs(np.divide(values, expected[name][: len(order)]) - 1).max()

    rows = {
        "boxes": found["boxes"] - expected["boxes"],
        "pairs": found["pairs"] - expected["pairs"],
        "eigenvalues": np.abs(np.subtract(found["eigenvalues"], expected["eigenvalues"])).max(),
        "singular values": np.abs(found["singular_values"] - expected["singular_values"]).max(),
        "set sizes, relative": relative("boxes", "set_boxes"),
        "volumes, relative": relative("volume", "volumes"),
        "residence, relative": relative("residence_steps", "mean_residence_steps"),
        "transition probabilities": np.abs(matrix - expected["transition_matrix"]).max(),
        "mixing steps": max(
            abs(found["mixing"][n]["steps"] - expected["mixing_steps"][n]) for n in FEEDS
        ),
        "relaxation, relative": found["relaxation_time"] * 252 / 60 / expected["relaxation_steps"]
        - 1,
    }
    print("Largest differences from the expected answers")
    for name, value in rows.items():
        print(f"  {name:26}{value:.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("baseline", type=Path)
    parser.add_argument("tracks", type=Path)
    parser.add_argument("--expected", type=Path)
    parser.add_argument(
        "--runs", type=int, default=3, help="the median of so many; 0 for no timing"
    )
    parser.add_argument("--cold", action="store_true", help="also time a run that must compile")
    args = parser.parse_args()
    given, tracks = settings(args.tracks), lk.read_tracks(args.tracks, rpm=252, up="y")

    result = lk.analyze(tracks, given, checks=False)  # the warm-up
    if args.expected:
        found = result.to_dict() | {"singular_values": lk.singular_spectrum(result).values}
        agreement(found, json.loads(args.expected.read_text())[args.tracks.name])
    if not args.runs:
        return

    spec = importlib.util.spec_from_file_location("baseline", args.baseline)
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    preset = baseline.SIMULATED if args.tracks.suffix == ".npz" else baseline.MEASURED
    theirs = baseline.analyse(*baseline.pairs(args.tracks), **preset)["seconds"]
    whole = theirs["all five"] = sum(theirs.values())
    runs = [stages(tracks, given) for _ in range(args.runs)]
    print(f"{'':44}{'baseline [s]':>14}{'lagkit [s]':>12}{'ratio':>8}")

    def row(name: str, plain: float, ours: float) -> None:
        print(f"{name:44}{plain:14.2f}{ours:12.2f}{plain / ours:8.1f}")

    for stage, seconds in theirs.items():
        row(stage, seconds, np.median([run[stage] for run in runs]))
    row(
        "analyze, no checks (adds P's relaxation)",
        whole,
        timed(lambda: lk.analyze(replace(tracks), given, checks=False)),
    )
    lk.analyze(tracks.select(slice(20_000)))  # warms up the checks
    row(
        "analyze, with checks and error bars",
        whole,
        timed(lambda: lk.analyze(replace(tracks), given)),
    )
    row(
        "analyze, with checks, all settings chosen",
        whole,
        timed(lambda: lk.analyze(replace(tracks))),
    )

    for name, options in (("no checks", ["--no-checks"]), ("with checks", [])):
        seconds, peak = command(args.tracks, *options)
        print(f"lagkit analyze, {name}: {seconds:.1f} s, peak memory {peak:.2f} GB")
    if args.cold:
        with tempfile.TemporaryDirectory() as cache:
            first, later = (command(args.tracks, "--no-checks", cache=cache)[0] for _ in range(2))
        print(f"the first run, with compilation: {first - later:.1f} s more")
    for code in ("import lagkit", "from lagkit import analyze"):
        seconds = timed(lambda code=code: subprocess.check_call([sys.executable, "-c", code]))
        print(f"{code}: {seconds:.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peak"]:
        subprocess.check_output([sys.executable, "-m", "lagkit", *sys.argv[2:]])
        unit = 1 if sys.platform == "darwin" else 1024
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e9)
    else:
        main()
