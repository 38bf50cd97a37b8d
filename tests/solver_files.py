"""A small set of tracks for the readers' tests, and damage to do to their files."""

import random
import re
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np

import lagkit as lk


class Frame(NamedTuple):
    time: float
    ids: np.ndarray
    points: np.ndarray
    velocity: np.ndarray


def frames(count=4, tracks=6, seed=0):
    """Straight tracks, in a new order and with another one missing at each time.

    Every number is exact in single precision.
    """
    rng = np.random.default_rng(seed)
    start, velocity = rng.integers(-64, 64, (2, tracks, 3)) / 8
    found = []
    for k in range(count):
        rows = rng.permutation(np.delete(np.arange(tracks), k % tracks))
        found.append(Frame(k / 4, 10 + 3 * rows, (start + velocity * k / 4)[rows], velocity[rows]))
    return found


def assert_holds(tracks, expected, *, times=None, ids=True, velocity=True, atol=0):
    """That `tracks` are exactly the frames `expected`, at their own times or at `times`."""
    times = [frame.time for frame in expected] if times is None else times
    time = np.repeat(times, [len(frame.ids) for frame in expected])
    _, *columns = zip(*expected, strict=True)
    names, points, speeds = map(np.concatenate, columns)
    order = np.lexsort([time, names])
    np.testing.assert_array_equal(np.diff(tracks.offsets), np.unique(names, return_counts=True)[1])
    np.testing.assert_array_equal(tracks.time, time[order])
    np.testing.assert_allclose(tracks.positions, points[order], rtol=0, atol=atol)
    if ids:
        np.testing.assert_array_equal(tracks.ids, np.unique(names))
    if velocity:
        np.testing.assert_array_equal(tracks.attributes["velocity"], speeds[order])


def noted(tracks, words):
    """Whether a note has these words."""
    return any(words in note for note in tracks.notes)


_NUMBERS = [
    b"-1",
    b"0",
    b"1",
    b"7",
    b"4000000000",
    b"9" * 18,
    b"9" * 40,
    b"1e999",
    b"nan",
    b"1.5",
    b"",
]


def mutant(data, rng):
    """`data` cut short, or with bytes, a number or a line changed."""
    at, kind = rng.randrange(len(data)), rng.randrange(7)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + rng.randbytes(1) + data[at + 1 :]
    if kind == 2:
        return data[:at] + b"\xff" * 4 + data[at + 4 :]
    if kind == 3:
        return data[:at] + data[at + rng.randrange(1, 20) :]
    if kind == 4:
        lines = data.splitlines(keepends=True)
        line = rng.randrange(len(lines))
        return b"".join([*lines[:line], lines[line] * rng.choice([0, 2]), *lines[line + 1 :]])
    start, stop = rng.choice([m.span() for m in re.finditer(rb"\d+", data)] or [(0, 0)])
    return data[:start] + rng.choice(_NUMBERS) + data[stop:]


def assert_survives(source, files, *, read=lk.read_tracks, rounds=100, seed=0):
    """With any of `files` damaged, reading `source` gives a result or a refusal, in little memory.

    A refusal must be meant: one that wraps an IndexError or the like fails.
    """
    read(source)
    rng, refused = random.Random(seed), 0
    for _ in range(rounds):
        path = rng.choice(files)
        data = path.read_bytes()
        path.write_bytes(mutant(data, rng))
        tracemalloc.start()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                read(source)
        except lk.LagkitError as error:
            refused += 1
            if not isinstance(error.__cause__, ValueError | None):
                raise
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 200e6, path
        path.write_bytes(data)
    assert refused > 0
