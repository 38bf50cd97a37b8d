"""How often the 95 % intervals hold the truth, on systems whose answers are known.

    python benchmarks/intervals.py [--seeds 200] [--system NAME]

Every run is a plain `lk.analyze(tracks)`, with all settings chosen from the data.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

import lagkit as lk

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import systems

RATE = 0.03
SYSTEMS = {
    "exchanging tanks": (systems.exchanging_tanks, systems.exchanging_tanks_time()),
    "diffusive column": (systems.diffusive_column, systems.diffusive_column_time()),
    "velocity memory": (systems.walk_with_memory, systems.walk_with_memory_time()),
}


def relaxation(name: str, seeds: range) -> None:
    make, truth = SYSTEMS[name]
    rows = []
    for seed in seeds:
        # The interval of the relaxation time is the same with the checks, and quicker without.
        result = lk.analyze(make(seed), checks=False)
        rows.append(
            (*result.tracked.interval, result.relaxation_time, result.model_relaxation_time)
        )
    low, high, best, model = np.array(rows).T / truth
    report(f"{name}: relaxation time", low, high, best)
    print(f"{'    the box model alone':44}{'':28}{np.median(model) - 1:+8.1%}")


def exchange(seeds: range) -> None:
    """The model's own quantities, on boxes that fit the two tanks."""
    grid = lk.BoxGrid.spanning((0, 0), (1, 2), (2, 4))
    truths = {
        "second eigenvalue": 1 - 2 * RATE,
        "transition probability": RATE,
        "flow rate": RATE,
        "residence time": 1 / RATE,
        "mixing time": math.log(0.05) / math.log(1 - 2 * RATE),
    }
    rows = []
    for seed in seeds:
        tracks = systems.exchanging_tanks(seed, rate=RATE)
        operator = lk.estimate_operator(tracks, grid, lag=1)
        sets = lk.Compartments.from_regions(operator, {"lower": lk.Box((0.5, 0.5), 1)})
        spectrum, model = lk.eigenspectrum(operator), lk.markov_model(operator, sets)
        mixing = lk.mixing_times(operator, {"feed": (0.3, 0.3)})
        bars = lk.checks.error_bars(tracks, operator, spectrum=spectrum, model=model, mixing=mixing)
        rows.append(
            [
                (*bars.eigenvalues[1], spectrum.values[1]),
                (*bars.transition_matrix[0, 1], model.transition_matrix[0, 1]),
                (*bars.flow_rates[0, 1], model.flow_rates[0, 1]),
                (*bars.residence_time[0], lk.residence_times(operator, sets).mean_time[0]),
                (*bars.mixing_time["feed"], mixing["feed"].time),
            ]
        )
    for (name, truth), values in zip(truths.items(), np.transpose(rows, (1, 2, 0)), strict=True):
        report(f"exchanging tanks: {name}", *values / truth)


def report(name: str, low: np.ndarray, high: np.ndarray, best: np.ndarray) -> None:
    held = np.mean((low <= 1) & (high >= 1))
    print(f"{name:44}{held:14.1%}{np.median(high - low) / 2:14.1%}{np.median(best) - 1:+8.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--system", choices=[*SYSTEMS, "exchange"], action="append")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.seeds)
    print(f"{f'{args.seeds} seeds':44}{'holds truth':>14}{'half width':>14}{'bias':>8}")
    for name in args.system or [*SYSTEMS, "exchange"]:
        exchange(seeds) if name == "exchange" else relaxation(name, seeds)


if __name__ == "__main__":
    main()
