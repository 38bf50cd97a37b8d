"""The embedded CFD case."""

from importlib.resources import files
from pathlib import Path


def stirred_tank_case() -> Path:
    """The folder of a small OpenFOAM case of our own, for `read_case` or `analyze`.

    It is a tank 0.2 m wide and high, with z up. Four flat blades turn at 240 rpm in a rotating zone
    (MRF), and there are four baffles. All have no thickness. The flow is a steady k-ε solution on
    3,640 cells, which is too coarse to design a real tank with. `benchmarks/foam.py` makes it.
    """
    return Path(str(files(__package__) / "stirred_tank_case"))
