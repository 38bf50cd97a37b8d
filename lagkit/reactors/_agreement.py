"""A network's times beside the box model's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.display import Summary
from .._core.frozen import Array, Table
from ..units import Units


@dataclass(frozen=True, eq=False, repr=False)
class Agreement(Table):
    """The relaxation time, then each feed's mixing time, on the `boxes` and on the `network`."""

    names: tuple[str, ...]
    boxes: Array
    network: Array
    units: Units

    @property
    def difference(self) -> Array:
        """The network's times over the box model's, less 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.network / self.boxes - 1)

    def _columns(self) -> dict[str, Any]:
        factor, unit = self.units.time_scale()
        return {
            "time": self.names,
            f"boxes [{unit}]": self.boxes * factor,
            f"network [{unit}]": self.network * factor,
            "difference [%]": (100 * self.difference).round(1) + 0.0,  # never "-0"
        }

    def _summary(self) -> Summary:
        return Summary("The network against the boxes", tables={"": self._columns()})
