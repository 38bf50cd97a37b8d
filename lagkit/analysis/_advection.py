"""Velocity fields as the input of an analysis: tracers are followed through them first."""

from dataclasses import replace
from typing import Any

from .._core.findings import NotedCaution, Reason
from ..errors import LagkitError
from ..fields import Advected, Choices, Field, field_from, holds_field, traced
from ..io import TrackStream, checked_columns
from ..tracks import Tracks
from ._settings import AUTO, Settings

_READING = ("liquid", "holes", "boundary", "spacing")
_OF_A_CASE = ("inlet", "outlet", "rotating_zone", "rotating_axis")
_TRACING = ("diffusivity", "schmidt", "tracers", "duration", "period")


def field_in(source: Any, settings: Settings) -> Field | None:
    """The field that `source` is or holds; None if it is to be read as tracks."""
    if isinstance(source, Field):
        return _declared(source, settings)
    names = ("periodic", "holes", "boundary", "length_unit", "time_unit", "dt", "rpm", "part")
    given = Choices(
        liquid=True if settings.liquid == "all" else settings.liquid,
        columns=checked_columns(settings.columns),
        axes=settings.axes,
        spacing=settings.spacing,
        **{name: getattr(settings, name) for name in names},
    )
    if isinstance(source, Tracks | TrackStream) or not (
        settings.format == "field" or holds_field(source, given)
    ):
        return None
    return field_from(source, given)


def tracks_in(field: Field, settings: Settings) -> Tracks:
    """Tracks with one frame a lag, and enough of them for the boxes."""
    units, duration = field.units, settings.duration
    if settings.stop is not None:
        if duration is not None:
            raise LagkitError("Both a duration and an end time were given. Leave one out.")
        start = field.times[0] if settings.start is None else settings.start
        stop = units.convert(settings.stop, "time", "end time")
        if not (field.steady or settings.period):
            stop = min(stop, field.times[-1])
        duration = stop - units.convert(start, "time", "start time")
    tracks = traced(
        field,
        settings.tracers,
        duration=duration,
        every=settings.lag,
        start=settings.start,
        period=settings.period,
        diffusivity=settings.diffusivity,
        schmidt=settings.schmidt or 1.0,
        step=None,
        box=settings.box,
    )
    return tracks.declare(up=settings.up)


def suited_to_field(settings: Settings, tracks: Tracks, reasons: dict[str, str]) -> Settings:
    """The settings, with what follows from the field that the tracks came from, if any."""
    if not isinstance(tracks.source, Advected):
        return settings
    if settings.diffusion == AUTO and settings.diffusivity:
        reasons["diffusion"] = Reason("diffusing", "None is added: the tracers diffuse already.")
        settings = settings.replace(diffusion=0)
    return settings.replace(periodic=settings.periodic or tracks.source.periodic or None)


def noting_unused(tracks: Tracks, settings: Settings) -> Tracks:
    """The tracks, with a warning if settings for another kind of data were given."""
    advected = isinstance(tracks.source, Advected)
    names = _OF_A_CASE if advected else (*_READING, *_TRACING, *_OF_A_CASE)
    unused = [name for name in names if getattr(settings, name) is not None]
    kind, others = ("a field on a grid", "a CFD case") if advected else ("tracks", "fields")
    text = f"The data is {kind}, so the settings for {others} are unused: {', '.join(unused)}."
    note = NotedCaution("unused_settings", text, about=["settings"])
    if not unused or note in tracks.notes:
        return tracks
    return replace(tracks, notes=(*tracks.notes, note))


def _declared(field: Field, settings: Settings) -> Field:
    """A field that is read already takes only the units and the speed that it lacks."""
    own = field.units
    late = [name for name in (*_READING, "dt") if getattr(settings, name) is not None]
    for name, unit in (("length_unit", own.length), ("time_unit", own.time)):
        late += [name] * (unit is not None and getattr(settings, name) not in (None, unit))
    late += ["periodic"] * (not set(settings.periodic or ()) <= set(field.periodic))
    if late:
        raise LagkitError(
            f"The field has been read already, so it is too late for {', '.join(late)}. Give that "
            "to read_field or Field.from_array."
        )
    units = replace(
        own,
        length=own.length or settings.length_unit,
        time=own.time or settings.time_unit,
        rpm=settings.rpm or own.rpm,
    )
    return replace(field, units=units)
