"""The mean flow of our simulated stirred tank."""

from importlib.resources import files

import numpy as np

from ..fields import Field


def stirred_tank_mean() -> Field:
    """The flow of `lagkit.datasets.stirred_tank()`, averaged over 130 rotations, in 2 mm cells.

    It comes from lagkit's own coarse large-eddy simulation, which no experiment has validated.
    """
    with (files(__package__) / "stirred_tank_mean.npz").open("rb") as file, np.load(file) as stored:
        # Differences between neighbours compress better than velocities.
        velocity = stored["rises"].cumsum(1).cumsum(2) * stored["resolution"]
        return Field.from_array(
            [stored[axis] for axis in "xyz"],
            np.moveaxis(velocity, 0, -1).astype(np.float32),
            liquid=stored["liquid"],
            length_unit="mm",
            time_unit="s",
            rpm=252,
        )
