"""Few tracks, and moving zones, with known answers."""

from functools import cache

import numpy as np

import lagkit as lk

JET = lk.flows.bickley_jet()
VORTICES = np.array([(3.5, 1.1), (10, 1.25), (16.5, 1.1), (7, -1.2), (13.1, -1.25), (0, -1)])


@cache
def jet_positions(seed):
    """[frame, track, xy] of 1,000 tracers, once a day for 40 days."""
    return JET.tracks(1000, frames=41, seed=seed).positions.reshape(1000, 41, 2).swapaxes(0, 1)


def jet_tracks(seed=0, missing=0.0):
    positions = jet_positions(seed).copy()
    positions[np.random.default_rng(seed).random(positions.shape[:2]) < missing] = np.nan
    return lk.Tracks.from_array(positions, np.arange(41.0))


def sets_at_vortices(points, labels):
    """For each vortex, how many sets lie compactly on it."""
    offset = points[:, None] - VORTICES
    offset[..., 0] -= JET.upper[0] * np.rint(offset[..., 0] / JET.upper[0])
    distance = np.linalg.norm(offset, axis=2)
    sets = (labels == k for k in range(1, labels.max() + 1))
    return sum(
        (np.quantile(distance[s], 0.8, axis=0) < 1.5) & (s.sum() >= 4) for s in sets
    ).tolist()


def diffusing(times, rng, *, relaxation, size=(1.0, 1.0, 3.0)):
    """One tracer's positions between reflecting walls. The longest side relaxes as given."""
    size = np.array(size)
    diffusivity = size.max() ** 2 / (np.pi**2 * relaxation)
    spread = np.sqrt(2 * diffusivity * np.diff(times, prepend=times[0]))[:, None]
    free = size * rng.random(3) + np.cumsum(spread * rng.normal(size=(len(times), 3)), 0)
    return size - np.abs(free % (2 * size) - size)


def column(seed, tracks=20, frames=200, relaxation=25.0):
    rng, times = np.random.default_rng(seed), np.arange(float(frames))
    positions = [diffusing(times, rng, relaxation=relaxation) for _ in range(tracks)]
    return lk.Tracks.from_array(np.stack(positions, 1), times, length_unit="m", time_unit="s")


def zoned(zones, *, dim=2, length=12, leak=0.02):
    """A family on a row of `length` slabs, each 4 boxes wide, whose zones are mixed in each step.

    `zones[i]` gives each slab's zone during interval i, as text such as "aaaabbbbbbbb"; a pair of
    texts gives where the zones start and where they end. A share `leak` goes anywhere.
    """
    rng, shape = np.random.default_rng(0), (length, 4, 4)[:dim]
    size = np.array(shape) / (1, 4, 4)[:dim]
    frames = [size * rng.random((150 * int(np.prod(shape)), dim))]
    for step in zones:
        before, after = (np.array(list(text)) for text in ((step, step), step)[len(step) == 2])
        zone, points = before[frames[-1][:, 0].astype(int)], size * rng.random(frames[-1].shape)
        for name in np.unique(zone):
            stay = (zone == name) & (rng.random(len(zone)) >= leak)
            slabs = rng.choice(np.flatnonzero(after == name), stay.sum())
            points[stay, 0] = slabs + rng.random(stay.sum())
        frames.append(points)
    tracks = lk.Tracks.from_array(np.array(frames), 0.5 * np.arange(len(frames)))
    return lk.estimate_family(tracks, lk.BoxGrid.spanning([0] * dim, size, shape), lag=0.5)
