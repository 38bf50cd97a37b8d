"""The result of an analysis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._core.display import Summary, to_frame
from .._core.frozen import Result
from ..checks import Check, Intervals, Relaxation
from ..compartments import Compartments, find_sets
from ..errors import LagkitError, either, one_of
from ..markov import MarkovModel, markov_model
from ..mixing import Mixing
from ..residence import ResidenceTimes, residence_times
from ..spectrum import SingularSpectrum, Spectrum
from ..tracks import Tracks
from ..transfer import Operator
from ..units import Units
from ._settings import Settings

_ABOUT_SETS = ("Chapman-Kolmogorov", "residence curves", "stability")
_OF_SETS = ("transition_matrix", "flow_rates", "balanced_flow_rates", "residence_time")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """All that `analyze` found. Numbers are in the data's own units.

    Attributes
    ----------
    settings : every setting as it was used, the chosen ones included.
    reasons : for each setting that was chosen from the data, why.
    data : what the tracks held, as ``lagkit inspect --json`` gives it.
    spectrum : the eigenpairs of R. `singular` is there too for coherent pairs.
    mixing : by the name of the feed.
    relaxation_time : the time in which the slowest unevenness fades by the factor e.
    relaxation_source : what gave it.
    tracked : the relaxation as the tracks show it, where it was measured.
    checks, intervals : empty and None if the checks were skipped.
    tracks : None in a result that was loaded from a file.
    """

    settings: Settings
    reasons: Mapping[str, str]
    data: Mapping[str, Any]
    operator: Operator
    spectrum: Spectrum
    singular: SingularSpectrum | None
    sets: Compartments
    model: MarkovModel
    residence: ResidenceTimes
    mixing: Mapping[str, Mixing]
    relaxation_time: float
    relaxation_source: str
    model_relaxation_time: float
    tracked: Relaxation | None = None
    checks: tuple[Check, ...] = ()
    intervals: Intervals | None = None
    data_warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    tracks: Tracks | None = None

    @property
    def units(self) -> Units:
        """The data's units."""
        return self.operator.units

    @property
    def lag(self) -> float:
        """The lag that was really used."""
        return self.operator.lag

    @property
    def box_model_relaxation_time(self) -> float:
        """−lag / ln|λ₂| of P, without the time correction; also called `model_relaxation_time`."""
        return self.model_relaxation_time

    @property
    def step_time(self) -> float:
        """What one step of dye stands for: the lag, corrected if the tracks set the pace."""
        ratio = (
            self.relaxation_time / self.model_relaxation_time if self.model_relaxation_time else 1
        )
        return self.lag * (ratio if 0 < ratio < math.inf else 1)

    def check(self, name: str) -> Check:
        """One of `checks`, by its name."""
        if not self.checks:
            raise LagkitError("This analysis has no checks. Run it with checks=True.")
        by_name = {check.name: check for check in self.checks}
        return by_name[one_of(name, "check", by_name)]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What limits the meaning of the results."""
        unmixed = [
            f"The feed {name!r} is {mixing.outcome}. The tank may never mix; to look further, "
            "raise max_steps= (--max-steps)."
            for name, mixing in self.mixing.items()
            if math.isnan(mixing.steps)
        ]
        spectrum = self.singular or self.spectrum
        found = (*self.data_warnings, *spectrum.warnings, *self.sets.warnings, *unmixed)
        return tuple(dict.fromkeys(found))

    @property
    def findings(self) -> tuple[str, ...]:
        """The main results, as a few plain sentences."""
        from ._words import findings

        return findings(self)

    @property
    def verdict(self) -> tuple[str, ...]:
        """What can be trusted, what cannot, and what would help, as a few plain sentences."""
        from ._verdict import verdict

        return verdict(self)

    def with_sets(
        self, *, sets: int | None = None, threshold: float | None = None, k: int | None = None
    ) -> "Analysis":
        """The same analysis with another number of sets or another cut, without solving again.

        The checks and error bars that belong to the old sets are left out.
        """
        settings = self.settings.replace(
            sets=either(sets=sets, k=k) or self.settings.sets or 2,
            threshold=self.settings.threshold if threshold is None else threshold,
        )
        found = find_sets(self.singular or self.spectrum, settings.sets, settings.threshold)
        stale: dict[str, Any] = dict.fromkeys(_OF_SETS)
        return replace(
            self,
            settings=settings,
            reasons={name: why for name, why in self.reasons.items() if name != "sets"},
            checks=tuple(check for check in self.checks if check.name not in _ABOUT_SETS),
            intervals=self.intervals and replace(self.intervals, **stale),
            sets=found,
            model=markov_model(self, found),
            residence=residence_times(self, found),
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that ``lagkit analyze --json`` prints. What is undefined is None."""
        from ._json import as_json

        return as_json(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row a compartment."""
        from ._words import compartment_table

        return to_frame(compartment_table(self))

    def _summary(self) -> Summary:
        from ._words import summary

        return summary(self)
