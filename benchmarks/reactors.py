"""How closely a reactor network follows the box model, and what it costs.

    python benchmarks/reactors.py DATA_FOLDER [--zones 40]

The folder holds tank_simulated.npz, tank_ptv.parquet and tank_long.npz. Besides the three usual
feeds, 27 are placed at random. The exit status is 1 if a target is missed: 5 % on the relaxation
time, 15 % on the three mixing times, and 1e-9 on the conservation of elements.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import lagkit as lk
from lagkit.reactors import Feed, Reaction, react, reactor_network

CASES = [  # file, box [mm], lag, diffusion, starts
    ("tank_simulated.npz", (4, 3.8, 4), "1 rot", lk.Diffusion(4), "adjacent"),
    ("tank_ptv.parquet", (4.2, 3.6, 4.2), "1 rot", lk.Diffusion(8, points_per_axis=10), "adjacent"),
    ("tank_ptv.parquet", 8, "1 rot", None, "every"),
    ("tank_long.npz", 8, "1 rot", None, "every"),
    ("tank_long.npz", 8, "5 rot", None, "every"),
]
SPOTS = [(90, 200, 64), (90, 90, 64), (64, 16, 64)]


def timed(work, *args, **options):
    """The result, and the seconds that it took."""
    start = time.perf_counter()
    return work(*args, **options), time.perf_counter() - start


def competing(model, slow, spot):
    """The yield of R on A, and the relative error in the sum of A, R and S."""
    reactions = [Reaction("A + B -> R", 10 / slow), Reaction("R + B -> S", 1 / slow)]
    feeds = [Feed("B", spot, amount=2.73, stop=2 * slow)]
    volume = {"liquid_volume": "2.73 L"} if isinstance(model, lk.Operator) else {}
    run = react(model, reactions, initial={"A": 1}, feeds=feeds, duration=5 * slow, **volume)
    return run.mean("R")[-1], np.abs(sum(run.mean(name) for name in "ARS") - 1).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--zones", type=int, default=40)
    args = parser.parse_args()
    warnings.simplefilter("ignore", lk.LagkitWarning)
    met = True
    for number, (name, box, lag, diffusion, starts) in enumerate(CASES):
        tracks = lk.read_tracks(args.folder / name, rpm=252, up="y")
        grid = lk.BoxGrid.covering(tracks, box, origin=(0, 0, 0))
        operator = lk.estimate_operator(tracks, grid, lag=lag, diffusion=diffusion, starts=starts)
        rows = np.random.default_rng(1).choice(len(operator), 27, p=operator.stationary)
        feeds = [lk.Cylinder(spot, 10, 12) for spot in [*SPOTS, *operator.centres[rows]]]
        mixing, yardstick = timed(lk.mixing_times, operator, dict(enumerate(feeds)))
        network, cost = timed(reactor_network, operator, zones=args.zones, liquid_volume="2.73 L")
        off = 100 * network.compare(mixing).difference
        met &= abs(off[0]) <= 5 and np.abs(off[1:4]).max() <= 15
        print(
            f"{name}, {len(operator):,} boxes, lag {lag}: relaxation {off[0]:+.1f} %, three feeds "
            f"{off[1:4].round(1)} %, random feeds: median {np.median(np.abs(off[4:])):.1f} %, "
            f"worst {np.abs(off[4:]).max():.1f} %; {cost:.1f} s, or {cost / yardstick:.1f} × the "
            "time of mixing those feeds on the boxes"
        )
        for spot in feeds[:3] if number == 0 else ():
            for what, model in (("boxes", operator), ("network", network)):
                (made, error), cost = timed(competing, model, network.relaxation_time, spot)
                met &= error <= 1e-9
                print(
                    f"  feed at {spot.centre}, {what}: yield {100 * made:.1f} %, elements "
                    f"conserved to {error:.0e}, {cost:.1f} s"
                )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
