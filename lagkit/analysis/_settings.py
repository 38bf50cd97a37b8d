"""Every setting of an analysis, and the TOML file that holds them."""

import difflib
import numbers
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._core.files import PathLike, write_text
from ..counts import Diffusion, stride_of
from ..errors import LagkitError, fraction, one_of, positive, whole
from ..regions import Mask, Region, as_region, number_or_text, spell_region
from ..units import Quantity

AUTO = "auto"
METHODS = ("invariant", "coherent", "network")
NETWORKS = ("graph", "cells", "layers")
READING = ("format", "columns", "part", "decimal", "day_first", "axes", "repeats")
DECLARED = ("length_unit", "time_unit", "dt", "rpm", "up")
_ALIASES = {"from": "start", "to": "stop", "feed": "feeds"}  # the command line's words
_QUANTITIES = ("lag", "diffusion", "liquid_volume", "start", "stop", "dt", "duration", "period")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What an analysis is to do. Whatever is left at None is chosen from the data.

    A bare number is in the data's own units; "4 mm", "0.5 s", "1 rot" and "2.7 L" are converted.

    Attributes
    ----------
    rpm : the stirrer's speed.
    lag : the time step of the model.
    box : the boxes' width: one value, or one for each axis.
    origin : a point where box faces meet.
    periodic : the range of each axis that wraps, such as ``{"x": (0, 20)}``.
    diffusion : the radius of the ball over which end points are spread; 0 or None for none.
    diffusion_points : points along each axis of that ball.
    starts : pool "adjacent" intervals, or start one at "every" frame or at every n-th.
    keep : the largest "connected" set of boxes, or "all" with data, as the paper does.
    method : "invariant" sets or "coherent" pairs; or "network", for data too sparse for boxes.
    network : that method's form: the "graph" of tracks, adapted "cells", or "layers" by height.
    sets : the number of compartments.
    threshold : the cut on the SEBA vectors.
    up : the vertical axis.
    feeds : regions by name. By default three spots along the vessel.
    liquid_volume : the true volume, to which the compartments' volumes are corrected.
    tolerance, share, max_steps : mixed means `share` of the boxes within `tolerance`, looked for
        over at most `max_steps` lags.
    pace : what sets the relaxation and mixing times: the "tracks", or the box "model" alone. By
        default the model if a lag is given, else the tracks.
    start, stop : the time window to use.
    drop_stuck : whether to leave out the tracks that come to rest for good.
    checks : whether to check the model against the tracks and put error bars on it.
    stream : whether to read only the frames that the lag needs. By default, for files that are
        stored by frame and hold 20 million positions or more.
    dt, length_unit, time_unit, format, columns, part, decimal, day_first, axes, repeats :
        see `read_tracks`.
    diffusivity, schmidt, tracers, duration, period : for a velocity field; see `advect`.
    liquid, holes, boundary, spacing : likewise; see `read_field`. `liquid` is a name, or "all".
    """

    rpm: float | None = None
    lag: Quantity | None = None
    box: Any = None
    origin: Any = None
    periodic: Mapping[str, Any] | None = None
    diffusion: Diffusion | Quantity | None = AUTO
    diffusion_points: int = 5
    starts: str | int | None = None
    keep: str = "connected"
    method: str = "invariant"
    network: str | None = None
    sets: int | None = None
    threshold: float = 0.7
    up: str | None = None
    feeds: Mapping[str, Any] | None = None
    liquid_volume: Quantity | None = None
    tolerance: float = 0.05
    share: float = 0.95
    max_steps: int = 5000
    pace: str | None = None
    start: Quantity | None = None
    stop: Quantity | None = None
    drop_stuck: bool | None = None
    checks: bool = True
    stream: bool | None = None
    dt: Quantity | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    format: str | None = None
    columns: Mapping[str, Any] | None = None
    part: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    axes: str | None = None
    repeats: str | None = None
    diffusivity: Quantity | None = None
    schmidt: float | None = None
    tracers: int | None = None
    duration: Quantity | None = None
    period: Quantity | None = None
    liquid: str | None = None
    holes: str | None = None
    boundary: str | None = None
    spacing: float | None = None

    def __post_init__(self) -> None:
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        if isinstance(diffusion := values["diffusion"], Diffusion):
            values |= {"diffusion": diffusion.radius, "diffusion_points": diffusion.points_per_axis}
        elif diffusion is None:
            values["diffusion"] = 0.0
        for f in fields(self):
            value = f.default if values[f.name] is None else _checked(f.name, values[f.name])
            object.__setattr__(self, f.name, value)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from names as in Python or on the command line. An unknown name is refused."""
        return cls().replace(**values)

    @classmethod
    def load(cls, path: PathLike) -> "Settings":
        """Read the TOML file that `save` writes and ``--config`` takes."""
        try:
            values = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise LagkitError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise LagkitError(
                f'{path} is not valid TOML: {error}. Write lines such as lag = "1 rot", in UTF-8.'
            ) from None
        return cls.from_dict(values)

    def replace(self, /, **changes: Any) -> "Settings":
        """A copy with some settings changed."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        for key, value in changes.items():
            name = _ALIASES.get(key, key.replace("-", "_"))
            if name not in values:
                near = difflib.get_close_matches(name, values, 1)
                hint = f"Did you mean {near[0]!r}?" if near else f"There are: {', '.join(values)}."
                raise LagkitError(f"There is no setting {key!r}. {hint}")
            values[name] = value
        return Settings(**values)

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value, as plain numbers, text, lists and dictionaries."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    def to_toml(self) -> str:
        """The text that `save` writes."""
        import tomli_w

        for region in (self.feeds or {}).values():
            spell_region(region)  # refuses a mask, which has no spelling
        return tomli_w.dumps(self.to_dict())

    def save(self, path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
        """Write the settings as TOML, unless `path` is one of `inputs`."""
        write_text(path, self.to_toml(), inputs=inputs)

    def __repr__(self) -> str:
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"Settings({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"


def parse_named(texts: Iterable[str], what: str, example: str) -> dict[str, str]:
    """NAME=VALUE texts as a dictionary."""
    named: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in str(text).rpartition("="))
        if not name or not value:
            raise LagkitError(f"The {what} {text!r} has no name or no value. Write {example}.")
        if name in named:
            raise LagkitError(f"The {what} {name!r} is given twice. Give each its own name.")
        named[name] = value
    return named


def _checked(name: str, value: Any) -> Any:
    """One setting in its plain form. Whatever can be refused without the data is refused here."""
    if name in _QUANTITIES:
        value = _quantity(value, name)
        if name not in ("start", "stop") and not isinstance(value, str):
            positive(value, name.replace("_", " "), or_zero=name == "diffusion")
        return value
    if name == "diffusivity":
        return _quantity(value, name)
    if name in ("schmidt", "spacing", "tracers"):
        return (whole if name == "tracers" else positive)(_quantity(value, name), f"setting {name}")
    if name in ("box", "origin"):
        parts = value.split(",") if isinstance(value, str) else value
        lengths = tuple(_quantity(p, name) for p in (parts if np.iterable(parts) else [parts]))
        for length in lengths if name == "box" else ():
            if not isinstance(length, str):
                positive(length, "box size")
        return lengths[0] if name == "box" and len(lengths) == 1 else lengths
    if name in ("feeds", "periodic", "columns"):
        return _named(name, value)
    if name == "pace":
        return one_of(value, name, ("tracks", "model"))
    if name == "starts":
        value = int(value) if isinstance(value, str) and value.isdigit() else value
        stride_of(value, 1.0)
        return value
    if name in ("checks", "stream", "day_first", "drop_stuck"):
        if not isinstance(value, bool):
            raise LagkitError(f"The setting {name} is {value!r}. Give true or false.")
        return value
    if name in ("rpm", "tolerance", "threshold", "share", "sets", "max_steps", "diffusion_points"):
        return _number(name, _quantity(value, name))
    choices = {"method": METHODS, "network": NETWORKS, "keep": ("connected", "all"), "up": "xyz"}
    if name in choices:
        return one_of(value.lower() if isinstance(value, str) else value, name, choices[name])
    if not isinstance(value, str):
        raise LagkitError(f"The setting {name} is {value!r}. Give text.")
    return value


def _number(name: str, value: Quantity) -> float | int:
    if name == "diffusion_points":
        return Diffusion(1.0, points_per_axis=value).points_per_axis  # type: ignore[arg-type]
    if name in ("sets", "max_steps"):
        return whole(value, {"sets": "number of sets", "max_steps": "limit of steps"}[name])
    return fraction(value, name) if name in ("threshold", "share") else positive(value, name)


def _quantity(value: Any, name: str) -> Quantity:
    if isinstance(value, str):
        return number_or_text(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    raise LagkitError(f"The setting {name} is {value!r}. Give a number, or text with a unit.")


def _named(name: str, value: Any) -> dict[str, Any]:
    example = {
        "feeds": "top=cylinder:90,200,64,10,12",
        "periodic": "x=0,20",
        "columns": "id=A,time=B,x=C,y=D,z=E",
    }[name]
    if isinstance(value, str):
        value = value.split(",") if name == "columns" else [value]
    if isinstance(value, list | tuple) and all(isinstance(part, str) for part in value):
        value = parse_named(value, name.removesuffix("s"), example)
    if not isinstance(value, Mapping):
        raise LagkitError(f"The setting {name} is {value!r}. Give it by name, as in {example}.")
    if name == "feeds":
        return {str(key): as_region(feed, f"feed {key!r}") for key, feed in value.items()}
    if name == "periodic":
        return {str(axis): _checked("origin", limits) for axis, limits in value.items()}
    return dict(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Region):
        return repr(value) if isinstance(value, Mask) else spell_region(value)
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    return [_plain(part) for part in value] if isinstance(value, list | tuple) else value
