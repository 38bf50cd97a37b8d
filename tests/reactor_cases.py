"""Small vessels whose answers are known, for the tests of lagkit.reactors."""

import numpy as np
import scipy.linalg

import lagkit as lk


def exchanging(flows, volumes, lag, **options):
    """The exact operator of stirred tanks that exchange `flows` [from, to]."""
    flows = np.array(flows, float)
    rates = (flows - np.diag(flows.sum(1))) / np.array(volumes, float)[:, None]
    return lk.Operator.from_matrix(scipy.linalg.expm(rates * lag).clip(0), lag=lag, **options)


def row(n, flow=1.0):
    """The flows of n tanks in a row."""
    return flow * (np.eye(n, k=1) + np.eye(n, k=-1))


def stirred_square(frames, tracks, seed=0, noise=0.05):
    """Positions [frame, track, xy] in a closed unit square with one vortex."""
    rng = np.random.default_rng(seed)
    points, path = rng.random((tracks, 2)), []
    for _ in range(frames):
        path.append(points)
        points = stir(points, rng, noise)
    return np.array(path)


def stir(points, rng, noise):
    x, y = np.pi * points.T
    flow = np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
    moved = points + 0.05 * flow + noise * rng.standard_normal(points.shape)
    return 1 - np.abs(1 - np.abs(moved))


def cut(positions, breaks, hidden=None):
    """Tracks that get a new id wherever `breaks` [frame, track] is set."""
    frames, tracks, _ = positions.shape
    ids = np.cumsum(breaks, axis=0) * tracks + np.arange(tracks)
    times = np.broadcast_to(np.arange(frames)[:, None], ids.shape)
    seen = np.ones(ids.shape, bool) if hidden is None else ~hidden
    return lk.Tracks.from_table(ids[seen], times[seen], positions[seen])


def tanks_in_series(n, mean, *, tracks=6000, frames=200, seed=0):
    """A pulse through n unit squares along x, each ideally stirred, with frames 1 apart."""
    rng = np.random.default_rng(seed)
    leaving = rng.exponential(mean / n, (tracks, n)).cumsum(1)
    time = np.arange(frames)[:, None]
    tank = (time[..., None] >= leaving).sum(2)
    positions = rng.random((frames, tracks, 2))
    positions[..., 0] += tank
    positions[tank == n] = np.nan
    return lk.Tracks.from_array(positions, time[:, 0])


def channel(*, length, diffusivity, step, frames, tracks, seed=0):
    """A pulse between plates 1 apart, in laminar flow of mean speed 1, until it passes `length`."""
    rng = np.random.default_rng(seed)
    x, y, path = np.zeros(tracks), rng.beta(2, 2, tracks), []  # fed in proportion to the flow
    spread = np.sqrt(2 * diffusivity * step / 5)
    for _ in range(frames):
        path.append(np.column_stack([x, y]))
        for _ in range(5):
            x = np.abs(x + 6 * y * (1 - y) * step / 5 + spread * rng.standard_normal(tracks))
            y = 1 - np.abs(1 - np.abs(y + spread * rng.standard_normal(tracks)))
        x[x >= length] = np.nan
    positions = np.array(path)
    positions[np.isnan(positions[..., 0])] = np.nan
    return lk.Tracks.from_array(positions, step * np.arange(frames))
