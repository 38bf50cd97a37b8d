"""How fast `advect` is beside SciPy's interpolator, and how evenly it keeps tracers spread.

    python benchmarks/advection.py [FIELD]

FIELD is a steady field in a closed vessel; by default the stirred tank's mean flow.
"""

import argparse
import time
import warnings

import numpy as np
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

import lagkit as lk
from lagkit.fields._advection.advect import seeds
from lagkit.fields._advection.fluxes import Cells
from lagkit.fields._advection.stepper import _AT_WALLS


def with_scipy(field: lk.Field, points: np.ndarray, dt: float, steps: int) -> np.ndarray:
    """The same Runge-Kutta steps, with linear interpolation and no care for walls."""
    rate = RegularGridInterpolator(
        field.axes, field.velocity().astype(float), bounds_error=False, fill_value=0
    )
    for _ in range(steps):
        k1 = rate(points)
        k2 = rate(points + dt / 2 * k1)
        k3 = rate(points + dt / 2 * k2)
        points = points + dt / 6 * (k1 + 2 * (k2 + k3) + rate(points + dt * k3))
    return points


def evenness(field: lk.Field, points: np.ndarray) -> str:
    """The share in solids, the density in cells at a wall, and the scatter between cells."""
    counts = np.histogramdd(points, field.edges)[0]
    expected = field.volumes * len(points) / field.volumes.sum()
    wall, liquid = field.liquid & ~ndimage.binary_erosion(field.liquid), field.liquid
    scatter = np.mean((counts - expected)[liquid] ** 2 / expected[liquid])
    return (
        f"{1 - counts[liquid].sum() / len(points):.2%} outside the liquid, density at walls "
        f"{counts[wall].sum() / expected[wall].sum():.3f}, variance {scatter:.3f} of random, "
        f"fullest cell {counts.max():.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("field", nargs="?")
    parser.add_argument("--tracers", type=int, default=50_000)
    parser.add_argument("--steps", type=int, default=300, help="for the race with SciPy")
    parser.add_argument("--long", type=int, default=5000, help="steps for the test of evenness")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lk.LagkitWarning)

    field = lk.read_field(args.field) if args.field else lk.flows.stirred_tank_mean()
    fluxes = Cells(field).fluxes(field.velocity(), balance=True)
    dt = 1 / max(fluxes.rate, fluxes.wall_rate / _AT_WALLS)  # as advect chooses it
    start = seeds(field, args.tracers, np.random.default_rng(0))

    def ours(points: np.ndarray, steps: int, balance: bool = True) -> np.ndarray:
        span = dt * steps
        tracks = lk.advect(field, points, duration=span, every=span, step=dt, balance=balance)
        return tracks.positions[tracks.offsets[1:] - 1]

    ours(start[:10], 1)  # compiles
    ends, spent = {}, {}
    for name, run in {"lagkit": ours, "SciPy": lambda p, n: with_scipy(field, p, dt, n)}.items():
        before = np.array([time.perf_counter(), time.process_time()])
        ends[name] = run(start, args.steps)
        spent[name] = np.array([time.perf_counter(), time.process_time()]) - before
        print(f"{name}: {spent[name][0]:.2f} s, {spent[name][1]:.2f} s of CPU")
        print(f"  after {dt * args.steps:.3g}: {evenness(field, ends[name])}")
    wall, cpu = spent["SciPy"] / spent["lagkit"]
    print(f"lagkit is {wall:.1f} times as fast, its set-up included; {cpu:.1f} times by CPU time")
    for balance in (True, False) if args.long else ():
        found = evenness(field, ours(start, args.long, balance))
        print(f"balance={balance}, after {dt * args.long:.3g}: {found}")


if __name__ == "__main__":
    main()
