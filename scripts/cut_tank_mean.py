"""Pack the field that `lagkit.flows.stirred_tank_mean()` returns.

    python scripts/cut_tank_mean.py FIELD

FIELD is the mean flow of the run in cut_stirred_tank.py, in mm and s, as `read_field` takes it.
"""

import argparse
from pathlib import Path

import numpy as np

import lagkit as lk
from lagkit._core.files import atomic

RESOLUTION = 0.5  # mm/s: under a hundredth of the typical speed


def main() -> None:
    default = Path(__file__).parent.parent / "lagkit" / "flows" / "stirred_tank_mean.npz"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=default)
    args = parser.parse_args()

    field = lk.read_field(args.source)
    levels = np.rint(np.moveaxis(field.velocity(), -1, 0) / RESOLUTION).astype(np.int16)
    for axis in (1, 2):
        levels = np.diff(levels, axis=axis, prepend=np.int16(0))
    axes = dict(zip("xyz", field.axes, strict=True))
    with atomic(args.output, inputs=[args.source]) as scratch:
        np.savez_compressed(
            scratch, rises=levels, resolution=RESOLUTION, liquid=field.liquid, **axes
        )
    print(f"{args.output}: {args.output.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
