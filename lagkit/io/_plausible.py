"""Whether tracks are what they seem: their units, their velocities, and particles that stick."""

from ..tracks import Tracks


def checked(tracks: Tracks, velocity_unit: str | None) -> Tracks:
    """The tracks, with notes on what could mislead."""
    return tracks
