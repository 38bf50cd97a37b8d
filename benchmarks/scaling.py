"""Growth with the size of the job, the product's share of the memory bandwidth, and deeptime.

    python benchmarks/scaling.py TRACKS.npz [--only growth|bandwidth|deeptime|checks]

TRACKS is the full simulated tank. The tenfold job is ten copies of it side by side, whose tracers
now and then change copy: ten times the tracks and the boxes, with rows that are about as full.
deeptime is no dependency of lagkit: `pip install deeptime` for that part.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import lagkit as lk
from lagkit._core.machine import in_threads, threads

BOX, LAG = (4, 3.8, 4), "1 rot"


def best(work, runs: int = 3) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def operator_of(tracks: lk.Tracks) -> lk.Operator:
    tracks = replace(tracks)
    grid = lk.BoxGrid.covering(tracks, BOX, origin=(0, 0, 0))
    return lk.estimate_operator(tracks, grid, lag=LAG, diffusion=4)


def product_time(operator: lk.Operator) -> float:
    x = np.ones(len(operator))
    return best(lambda: operator._forward @ x, 30)


def tenfold(tracks: lk.Tracks) -> lk.Tracks:
    rng, frames = np.random.default_rng(0), tracks.n_frames
    positions = np.tile(tracks.positions.reshape(-1, frames, 3), (10, 1, 1))
    copy = np.repeat(np.arange(10, dtype=np.int8), len(tracks))
    for frame in range(frames):
        positions[:, frame, 0] += np.float32(128) * (copy % 5)
        positions[:, frame, 2] += np.float32(128) * (copy // 5)
        movers = rng.random(len(copy)) < 0.005
        copy[movers] = rng.integers(10, size=movers.sum())
    units = {"length_unit": "mm", "time_unit": "s", "rpm": tracks.rpm}
    return lk.Tracks.from_array(positions.swapaxes(0, 1), tracks.times, **units).declare(up="y")


def growth(tracks: lk.Tracks) -> None:
    rows = []
    for data in (tracks, large := tenfold(tracks)):
        operator = operator_of(data)
        size = len(data), len(operator), operator.weights.nnz
        product = product_time(operator)
        del operator
        rows.append((*size, best(lambda data=data: operator_of(data), 2), product))
    names = "tracks", "boxes", "entries", "operator [s]", "one product [s]"
    for name, small, big in zip(names, *rows, strict=True):
        print(f"{name:18}{small:14,.4g}{big:14,.4g}{big / small:8.1f} ×")
    whole(large, "no checks", checks=False)


def with_checks(tracks: lk.Tracks) -> None:
    # Feeds add no memory, and each replicate would step them for as long as the analysis does.
    whole(tenfold(tracks), "with checks, no feeds", feeds={})


def whole(large: lk.Tracks, name: str, **options: object) -> None:
    given = {"lag": LAG, "box": BOX, "origin": (0, 0, 0), "diffusion": 4, "sets": 10}
    seconds = best(lambda: lk.analyze(large, **given, **options), 1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"the whole tenfold analysis, {name}: {seconds:.0f} s, peak memory {peak / 1e9:.1f} GB")


def bandwidth(tracks: lk.Tracks) -> None:
    arrays = [np.ones(2**26, np.int64) for _ in range(threads())]
    rate = sum(a.nbytes for a in arrays) / best(lambda: in_threads(np.bitwise_or.reduce, arrays), 5)
    operator = operator_of(tracks)
    forward, seconds = operator._forward, product_time(operator)
    moved = forward.columns.nbytes + forward.values.nbytes + 48 * len(operator)
    x = np.ones(len(operator))
    plain = best(lambda: x @ operator.matrix, 10)
    print(f"reading memory on {threads()} threads: {rate / 1e9:.1f} GB/s")
    print(
        f"one product: {1e3 * seconds:.2f} ms for {moved / 1e6:.0f} MB, "
        f"{moved / seconds / 1e9:.1f} GB/s, {moved / seconds / rate:.0%} of that; "
        f"SciPy takes {plain / seconds:.1f} times as long"
    )


def beside_deeptime(tracks: lk.Tracks) -> None:
    from deeptime.markov.tools.analysis import timescales
    from deeptime.markov.tools.estimation import count_matrix

    grid = lk.BoxGrid.covering(tracks, BOX, origin=(0, 0, 0))
    # deeptime is handed box numbers; lagkit's time includes pairing and locating the points.
    paths = list(grid.locate(tracks.positions).reshape(len(tracks), -1))

    def count() -> sp.csr_matrix:
        return count_matrix(paths, 1, sparse_return=True, nstates=grid.n_cells)

    ours = lk.count_transitions(tracks, grid, lag=LAG)
    theirs = sp.csr_array(count())
    print(f"counts that differ: {(ours.matrix != theirs).nnz}")
    operator = lk.operator_from_counts(ours)
    matrix = sp.csr_matrix(operator.matrix)
    found = lk.slow_modes(operator, n=4).timescales[1:4] / operator.lag
    print(f"time scales differ by {np.abs(timescales(matrix, k=4)[1:] / found - 1).max():.1g}")
    for name, own, other in (
        (
            "counting",
            lambda: lk.count_transitions(tracks, grid, lag=LAG),
            count,
        ),
        (
            "four time scales",
            lambda: lk.slow_modes(replace(operator), n=4),
            lambda: timescales(matrix, k=4),
        ),
    ):
        a, b = best(own), best(other, 2)
        print(f"{name:18}deeptime {b:6.2f} s   lagkit {a:6.2f} s {b / a:8.1f} ×")


def main() -> None:
    parts = {
        "bandwidth": bandwidth,
        "deeptime": beside_deeptime,
        "growth": growth,
        "checks": with_checks,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", type=Path)
    parser.add_argument("--only", choices=parts, action="append")
    args = parser.parse_args()
    tracks = lk.read_tracks(args.tracks, rpm=252, up="y")
    for name in args.only or parts:
        parts[name](tracks)


if __name__ == "__main__":
    main()
