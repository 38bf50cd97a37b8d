"""Cut the data set that `lagkit.datasets.stirred_tank()` returns from the tank's simulation.

    cc -O3 -march=native -ffast-math -fopenmp scripts/tank_les.c -o tank_les -lm
    ./tank_les two 50 130 342000 1 51 131
    python scripts/cut_stirred_tank.py two.pos

It also takes an .npz whose `positions` are rotations 80 to 90 of that run, in mm. The flow is
turbulent, so a run with another compiler gives other tracks with the same statistics.
"""

import argparse
from pathlib import Path

import numpy as np

from lagkit._core.files import atomic

RPM = 252
ROTATIONS = slice(80, 91)
KEPT = 190_000  # tracers are seeded at random, so the first ones are a fair sample
RESOLUTION = 1 / 16  # mm: a thirtieth of the simulation's cells
LIMIT = 12_000_000


def read(path: Path, tracers: int) -> np.ndarray:
    """Positions [frame, tracer, xyz] in mm."""
    if path.suffix == ".npz":
        return np.load(path)["positions"]
    return np.memmap(path, np.uint16, "r").reshape(-1, tracers, 3)[ROTATIONS] / 250


def main() -> None:
    default = Path(__file__).parent.parent / "lagkit" / "datasets" / "stirred_tank.npz"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="OUT.pos from tank_les, or an .npz")
    parser.add_argument("--tracers", type=int, default=342_000, help="how many the run had")
    parser.add_argument("-o", "--output", type=Path, default=default)
    args = parser.parse_args()

    # The loader puts each point in the middle of its cell, so that rounding shifts nothing.
    cells = np.floor(read(args.source, args.tracers)[:, :KEPT] / RESOLUTION).astype(np.int16)
    moves = np.diff(cells, axis=0, prepend=np.int16(0))
    with atomic(args.output, inputs=[args.source]) as scratch:
        np.savez_compressed(
            scratch,
            high=(moves >> 8).astype(np.int8),
            low=(moves & 255).astype(np.uint8),
            resolution=RESOLUTION,
            times=np.arange(len(moves)) * 60 / RPM,
            rpm=RPM,
        )
        if (size := scratch.stat().st_size) > LIMIT:
            raise SystemExit(f"The data set would take {size:,} bytes. Keep fewer tracers.")
    print(f"{args.output}: {size:,} bytes")


if __name__ == "__main__":
    main()
