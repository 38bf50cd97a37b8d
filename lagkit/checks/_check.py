"""The outcome of one check."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._core.display import Summary
from .._core.frozen import Array, Result


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """One comparison between the model and the data.

    Attributes
    ----------
    passed : False also where the data is too short or too thin to tell.
    detail : what was found, in words.
    remedy : what would help, if it did not pass.
    evidence : the arrays behind it, by name, in the data's units; each check's function lists them.
    """

    name: str
    passed: bool
    detail: str
    remedy: str = ""
    evidence: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", bool(self.passed))
        object.__setattr__(self, "remedy", "" if self.passed else self.remedy)

    def _summary(self) -> Summary:
        facts = {"finding": self.detail, **({"remedy": self.remedy} if self.remedy else {})}
        title = (
            f"{self.name[0].upper()}{self.name[1:]}: {'passed' if self.passed else 'not passed'}"
        )
        return Summary(title, facts)
