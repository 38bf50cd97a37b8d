"""The mixing map against direct iteration: its errors, and its time as a ratio.

    python benchmarks/mixing_map.py TANK.npz BASELINE.py [--boxes 300] [--hardest 32]

TANK.npz holds `positions` and `times` of the full tank, in mm and s. BASELINE.py has the plain
`mixing_time(P, p, feed)`; the whole map may take as long as that needs for ten feeds.
"""

import argparse
import runpy
import time

import numpy as np

import lagkit as lk


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def one_box(operator, row):
    return (np.arange(len(operator)) == row).astype(float)


def hardest(operator, feeds, count):
    """The boxes that mix first and last, are least visited, trap most, and differ most from their
    neighbours; and the uncertain ones."""
    first, second = operator.grid.neighbours(operator.cells).T
    contrast = np.zeros(len(operator))
    np.maximum.at(contrast, first, np.abs(np.log(feeds.steps[first] / feeds.steps[second])))
    keys = feeds.steps, -feeds.steps, operator.occupancy, -operator.matrix.diagonal(), -contrast
    picks = [np.argsort(key, kind="stable")[:count] for key in keys]
    return np.unique(np.concatenate([*picks, np.flatnonzero(feeds.uncertain)[:count]]))


def judge(name, operator, feeds, rows):
    direct = lk.mixing_times(operator, {str(row): one_box(operator, row) for row in rows})
    truth = np.array([mixing.steps for mixing in direct.values()])
    off = np.abs(feeds.steps[rows] - truth)
    close = np.mean(off <= np.maximum(2, 0.03 * truth))
    worst = (off / truth)[~feeds.uncertain[rows]].max()
    print(
        f"{len(rows)} {name} boxes: {np.mean(off == 0):.1%} equal, {close:.1%} within 2 steps or "
        f"3 %; the worst that is not marked uncertain is off by {worst:.1%}"
    )
    return close, worst


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tank")
    parser.add_argument("baseline")
    parser.add_argument("--boxes", type=int, default=300, help="random boxes to check")
    parser.add_argument("--hardest", type=int, default=32, help="boxes of each hard kind")
    given = parser.parse_args()

    data = np.load(given.tank)
    tracks = lk.Tracks.from_array(data["positions"], data["times"], length_unit="mm", time_unit="s")
    grid = lk.BoxGrid.covering(tracks, (4.0, 3.8, 4.0), origin=(0, 0, 0))
    operator = lk.estimate_operator(tracks, grid, lag=60 / 252, diffusion=lk.Diffusion(4.0))
    matrix, stationary = operator.matrix, operator.stationary
    lk.mixing_map(operator, max_steps=2, radius=0)  # compiles the kernels

    rows = np.random.default_rng(0).choice(len(operator), max(given.boxes, 10), replace=False)
    plain = runpy.run_path(given.baseline)["mixing_time"]
    _, *ten = timed(lambda: [plain(matrix, stationary, one_box(operator, r)) for r in rows[:10]])
    feeds, *own = timed(lambda: lk.mixing_map(operator))
    print(f"ten plain feeds: {ten[0]:.2f} s ({ten[1]:.2f} s of CPU)")
    print(f"the map of {len(operator):,} boxes: {own[0]:.2f} s ({own[1]:.2f} s of CPU)")
    print(f"time ratio: {own[0] / ten[0]:.2f}; uncertain: {feeds.uncertain.mean():.2%}")
    close, worst = judge("random", operator, feeds, rows)
    _, worst_hard = judge("hard", operator, feeds, hardest(operator, feeds, given.hardest))
    accurate = close >= 0.95 and max(worst, worst_hard) <= 0.1 and feeds.uncertain.mean() <= 0.05
    raise SystemExit(0 if accurate and own[0] <= ten[0] else "A target is missed.")


if __name__ == "__main__":
    main()
