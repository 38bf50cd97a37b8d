"""The operator and its spectra, with the given diffusion or with the one that suits the data."""

from functools import cached_property

import numpy as np

from .._core.display import percent
from ..counts import Diffusion, count_transitions, resolve_diffusion
from ..errors import ConvergenceError, LagkitError
from ..grid import BoxGrid, Partition
from ..spectrum import (
    SingularSpectrum,
    SlowModes,
    Spectrum,
    eigenspectrum,
    singular_spectrum,
    slow_modes,
)
from ..tracks import PairSource
from ..transfer._estimate import derive, require_pairs
from ..transfer._operator import NOTABLE
from ..units import Quantity
from ._choose import FEWEST_PAIRS_A_BOX
from ._settings import AUTO, Settings

VALUES = 12
_HARMLESS = 0.08  # the change of the relaxation time up to which diffusion only smooths


class Solution:
    """One operator, whose spectra are solved for when they are first asked for."""

    def __init__(self, tracks: PairSource, grid: Partition, settings: Settings, radius: Quantity):
        assert settings.lag is not None and settings.starts is not None
        ball = Diffusion(radius, points_per_axis=settings.diffusion_points)
        diffusion = resolve_diffusion(ball, tracks.units)
        counts = count_transitions(
            tracks, grid, lag=settings.lag, diffusion=diffusion, starts=settings.starts
        )
        require_pairs(counts, tracks, settings.starts)
        self.operator = derive(counts, "closed" if settings.keep == "connected" else "paper")
        self.sets, self.coherent = settings.sets or 0, settings.method == "coherent"
        typical = np.median(counts.starts[counts.starts > 0])
        self.thin = typical < FEWEST_PAIRS_A_BOX and grid.n_cells > 100
        found = self.operator.diagnostics
        unconnected = found.pairs_dropped - counts.strays - int(counts.left.sum())
        self.split = unconnected > NOTABLE * found.pairs

    @cached_property
    def spectrum(self) -> Spectrum:
        operator = self.operator
        if self.sets > len(operator):
            raise LagkitError(
                f"There are more sets ({self.sets:,}) than connected boxes ({len(operator):,}). "
                "Ask for fewer sets, or use smaller boxes. " + " ".join(operator.warnings)
            )
        return eigenspectrum(operator, n=max(VALUES, self.sets + 1))

    @cached_property
    def singular(self) -> SingularSpectrum | None:
        """None unless coherent pairs are asked for."""
        count = len(self.spectrum.values)
        return singular_spectrum(self.operator, n=count) if self.coherent else None

    @cached_property
    def modes(self) -> SlowModes | None:
        """None if the solver does not converge."""
        try:
            return slow_modes(self.operator)
        except ConvergenceError:
            return None

    @property
    def fault(self) -> str | None:
        """What more diffusion might mend."""
        if self.thin and self.operator.diffusion is None:
            return "there are too few pairs in each box"
        if self.split:
            return "some boxes are not connected both ways with the rest"
        if (self.modes and self.modes.warnings) or (self.singular or self.spectrum).trapped:
            return "a few thinly visited boxes trap their tracers"
        return None


def solve(tracks: PairSource, grid: BoxGrid, settings: Settings) -> tuple[Solution, str | None]:
    """The solution, and the reason for its diffusion if that was left open.

    Diffusion smooths the counting noise out of the compartments' outlines, but it also carries
    tracers across sharp barriers. So it is used where it is harmless, and else only as needed.
    """
    if settings.diffusion != AUTO:
        assert not isinstance(settings.diffusion, Diffusion | None)
        return Solution(tracks, grid, settings, settings.diffusion), None
    width = grid.widest
    try:
        plain = Solution(tracks, grid, settings, 0.0)
    except LagkitError:  # where diffusion cannot help, it raises the same
        return Solution(tracks, grid, settings, width), "One box wide, to connect the boxes."
    if not plain.thin and (plain.split or plain.operator.diagnostics.disconnected):
        return plain, "It would hide that parts of the data are not connected both ways."
    smooth = Solution(tracks, grid, settings, width)
    change = np.inf
    if plain.modes and smooth.modes and 0 < plain.modes.relaxation_time < np.inf:
        change = abs(smooth.modes.relaxation_time / plain.modes.relaxation_time - 1)
    if change <= _HARMLESS and not smooth.fault:
        return smooth, (
            "One box wide: that smooths the counting noise, and changes the relaxation time by "
            f"only {percent(change)}."
        )
    if not (fault := plain.fault):
        return plain, "The boxes are well filled without it, and it would distort the times."
    if not smooth.fault:
        return smooth, f"One box wide, because without it {fault}."
    if not (wide := Solution(tracks, grid, settings, 2 * width)).fault:
        return wide, f"Two boxes wide, because with less {smooth.fault}."
    return plain, f"It would not mend that {fault}."
