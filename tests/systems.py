"""Synthetic tracks with known answers. The tests and benchmarks/intervals.py share them."""

import math

import numpy as np

import lagkit as lk


def as_tracks(positions, step=1.0, **options):
    return lk.Tracks.from_array(positions, step * np.arange(len(positions)), **options)


def sequences(*paths):
    """Tracks through a row of unit boxes, from their box numbers; None is a gap."""
    positions = np.full((max(map(len, paths)), len(paths), 2), np.nan)
    for track, path in enumerate(paths):
        for frame, box in enumerate(path):
            if box is not None:
                positions[frame, track] = box + 0.5, 0.5
    return as_tracks(positions)


def row_of_boxes(count):
    return lk.BoxGrid((0, 0), (1, 1), (count, 1))


def well_mixed(seed=0, tracers=4000, frames=12, dim=2):
    return as_tracks(np.random.default_rng(seed).random((frames, tracers, dim)))


def exchanging_tanks(seed=0, tracers=2000, frames=30, tanks=2, rate=0.03):
    """Unit tanks stacked along y, each stirred; neighbours swap `rate` of their liquid a step."""
    rng = np.random.default_rng(seed)
    rates = np.broadcast_to(rate, frames)
    tank, positions = np.arange(tracers) % tanks, rng.random((frames, tracers, 2))
    for frame in range(frames):
        positions[frame, :, 1] += tank
        draw = rng.random(tracers)
        tank = (tank + (draw < rates[frame]) - (draw > 1 - rates[frame])).clip(0, tanks - 1)
    return as_tracks(positions)


def exchanging_tanks_time(tanks=2, rate=0.03):
    return -1 / math.log(1 - 2 * rate * (1 - math.cos(math.pi / tanks)))


def reflected(x, length=1.0):
    return length - np.abs(x % (2 * length) - length)


def diffusive_column(seed=0, tracers=2000, frames=40, spread=0.08, size=(0.25, 1.0)):
    """Brownian steps of standard deviation `spread` between reflecting walls."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, spread, (frames, tracers, len(size)))
    return as_tracks(
        reflected(rng.random(steps.shape[1:]) * size + steps.cumsum(0), np.array(size))
    )


def diffusive_column_time(spread=0.08):
    return 2 / (math.pi * spread) ** 2


def walk_with_memory(seed=0, tracers=2000, frames=80, spread=0.04, memory=0.6):
    """As the column, but each step keeps the share `memory` of the one before."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, spread, (frames, tracers, 2))
    for frame in range(1, frames):
        steps[frame] = memory * steps[frame - 1] + math.sqrt(1 - memory**2) * steps[frame]
    size = np.array([0.25, 1.0])
    return as_tracks(reflected(rng.random((tracers, 2)) * size + steps.cumsum(0), size))


def walk_with_memory_time(spread=0.04, memory=0.6):
    """cos(πy) decays as exp(−π² · variance / 2), and in the end the variance grows steadily."""
    return diffusive_column_time(spread) * (1 - memory) / (1 + memory)


def solid_body(seed=0, tracers=4000, frames=25, angle=0.7):
    """Tracers in a disc that keep their radius for ever."""
    rng = np.random.default_rng(seed)
    radius, start = np.sqrt(rng.random(tracers)), 2 * np.pi * rng.random(tracers)
    turn = start + angle * (1 + radius) * np.arange(frames)[:, None]
    return as_tracks(np.stack([radius * np.cos(turn), radius * np.sin(turn)], -1))


def broken(tracks, chance, seed=0):
    """The tracks cut into pieces; `chance(positions)` is that of being lost before each point."""
    cut = np.random.default_rng(seed).random(tracks.n_observations) < chance(tracks.positions)
    cut[tracks.offsets[:-1]] = True
    return lk.Tracks.from_table(np.cumsum(cut), tracks.time, tracks.positions)


def walk_in_cube(seed=0, tracers=1000, frames=60, spread=0.05, start=None):
    """(frames, tracers, 3) Brownian steps in the unit cube, from everywhere or from `start`."""
    rng = np.random.default_rng(seed)
    first = rng.random((tracers, 3)) if start is None else np.array(start)
    return reflected(first + rng.normal(0, spread, (frames, tracers, 3)).cumsum(0))
