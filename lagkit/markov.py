"""The coarse Markov model between compartments, and its flow rates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core.display import Summary, to_frame
from ._core.frozen import Array, Result
from .compartments import BACKGROUND, Compartments
from .errors import one_of
from .spectrum import timescales
from .transfer import Analysed, Operator, resolve, time_correction
from .units import Quantity

VOLUMES = {
    "boxes": "the boxes' own volume",
    "stationary": "shares of the stationary vector",
    "occupancy": "shares of the tracers",
}


@dataclass(frozen=True, eq=False, repr=False)
class MarkovModel(Result):
    """Exchange between K compartments and the background, which is last. In the data's units.

    Attributes
    ----------
    transition_matrix : (K + 1, K + 1) the probability of going from row to column in one lag, with
        every box weighted by its volume. An empty background keeps to itself.
    volumes : (K + 1,)
    flow_rates : (K + 1, K + 1) probability × volume / lag, as published. They need not balance.
    balanced_flow_rates : (K + 1, K + 1) weighted by the stationary vector instead, so that as much
        enters each fixed set as leaves it. NaN for an operator that is not closed.
    balanced_volumes : (K + 1,) the volumes that belong to those.
    volume_method : "boxes", "stationary" or "occupancy".
    """

    transition_matrix: Array
    volumes: Array
    flow_rates: Array
    balanced_flow_rates: Array
    balanced_volumes: Array
    volume_method: str
    sets: Compartments
    lag: float

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each row."""
        return (*self.sets.names, BACKGROUND)

    @property
    def relaxation_time(self) -> float:
        """This model's own. The background touches every set, so the box model's is longer."""
        filled = self.volumes > 0
        moduli = np.sort(np.abs(np.linalg.eigvals(self.transition_matrix[filled][:, filled])))
        return float(timescales(moduli[-2], self.lag)) if len(moduli) > 1 else math.nan

    def to_frame(self, what: str = "transition_matrix") -> Any:
        """A pandas DataFrame of that matrix, or of "flow_rates" or "balanced_flow_rates".

        Flows are in L/min where the units allow it; the index's name says which.
        """
        return to_frame(self._columns(what))

    def _columns(self, what: str) -> dict[str, Any]:
        one_of(what, "table", ("transition_matrix", "flow_rates", "balanced_flow_rates"))
        operator = self.sets.operator
        factor, unit = operator.units.flow_scale(operator.grid.dim)
        if what == "transition_matrix":
            factor, unit = 1.0, "probability"
        values = dict(zip(self.names, getattr(self, what).T * factor, strict=True))
        return {f"from \\ to [{unit}]": self.names, **values}

    def _summary(self) -> Summary:
        operator = self.sets.operator
        total = operator.units.show_volume(self.volumes.sum(), operator.grid.dim)
        facts = {
            "lag": operator.units.show_time(self.lag),
            "volumes": f"{VOLUMES[self.volume_method]}, {total} in all",
            "relaxation time": operator.units.show_time(self.relaxation_time),
            **time_correction(operator),
        }
        tables = {
            "Transitions in one lag": self._columns("transition_matrix"),
            "Flow rates, as published": self._columns("flow_rates"),
        }
        if np.isfinite(self.balanced_flow_rates).all():
            tables["Flow rates, balanced"] = self._columns("balanced_flow_rates")
        return Summary("Markov model", facts, tables)


def markov_model(
    operator: Analysed | Operator,
    sets: Compartments | None = None,
    *,
    liquid_volume: Quantity | None = None,
    volumes: str | None = None,
) -> MarkovModel:
    """The Markov model between almost-invariant sets, coherent pairs or your own sets.

    Parameters
    ----------
    operator : an analysis, whose compartments and liquid volume are then the default, or an
        operator. As in the analysis, flows are for steps of one lag, with no time correction.
    liquid_volume : the true volume, such as "2.7 L". Boxes at a wall are partly empty, so their own
        volume is too large.
    volumes : how the total is shared out: by "boxes", by the "stationary" vector, or by the
        tracers' "occupancy". By default "stationary" with a liquid volume, else "boxes".
    """
    source = resolve(operator, "Markov model", timed=False, square=False)
    source = source.given(liquid_volume=liquid_volume)
    operator, sets, total = source.operator, source.compartments(sets), source.volume
    closed = operator.kind == "closed"
    if volumes is None:
        volumes = ("stationary" if closed else "occupancy") if source.liquid_volume else "boxes"
    field = {"boxes": "volumes"}.get(one_of(volumes, "way to find volumes", VOLUMES), volumes)
    size = len(sets) + 1
    rows = (sets.labels - 1) % size
    shares = np.bincount(rows, getattr(operator, field), size)
    shares *= total / shares.sum()

    weight = np.bincount(rows, operator.volumes, size)[:, None]
    moved = sets._exchange(operator, operator.volumes)
    matrix = np.divide(moved, weight, out=np.eye(size), where=weight > 0)
    balanced = np.full((size, size), np.nan)
    if closed:
        balanced = total * sets._exchange(operator, operator.stationary)
    return MarkovModel(
        matrix,
        shares,
        matrix * shares[:, None] / operator.lag,
        balanced / operator.lag,
        balanced.sum(1),
        volumes,
        sets,
        operator.lag,
    )
