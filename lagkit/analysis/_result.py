"""The result of an analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._display import Summary, to_frame
from .._frozen import Result
from ..compartments import Compartments, find_sets
from ..markov import MarkovModel, markov_model
from ..mixing import Mixing
from ..residence import ResidenceTimes, residence_times
from ..spectrum import SingularSpectrum, Spectrum
from ..tracks import Tracks
from ..transfer import Operator
from ..units import Units
from ._settings import Settings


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
    model_relaxation_time : the box model's own, −lag / ln|λ₂| of P.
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
    def warnings(self) -> tuple[str, ...]:
        """What limits the meaning of the results."""
        unmixed = [
            f"The feed {name!r} is {mixing.outcome}. The tank may never mix; to look further, "
            "raise max_steps= (--max-steps)."
            for name, mixing in self.mixing.items()
            if not mixing.mixed and not self.operator.diagnostics.disconnected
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
        from ._words import verdict

        return verdict(self)

    def with_sets(self, *, k: int | None = None, threshold: float | None = None) -> "Analysis":
        """The same analysis with another number of sets or another cut, without solving again."""
        settings = self.settings.replace(
            sets=k or self.settings.sets or 2,
            threshold=self.settings.threshold if threshold is None else threshold,
        )
        sets = find_sets(self.singular or self.spectrum, settings.sets, settings.threshold)
        return replace(
            self,
            settings=settings,
            reasons={name: why for name, why in self.reasons.items() if name != "sets"},
            sets=sets,
            model=markov_model(self.operator, sets, liquid_volume=settings.liquid_volume),
            residence=residence_times(self.operator, sets),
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
