"""Counts that grow with the record equal those of counting it at once."""

from itertools import pairwise

import numpy as np
import pytest
import stream_cases as cases
from stream_cases import GRID, STEP, assert_same_counts, record

import lagkit as lk

HOW = [
    {"lag": 4 * STEP, "diffusion": 0.1},
    {"lag": 3.4 * STEP},
    {"lag": 6 * STEP, "starts": 4},
    {"lag": 4.5 * STEP, "starts": "every"},
]


@pytest.mark.parametrize("how", HOW)
@pytest.mark.parametrize("arrival", ["new frames", "grown record", "new file", "grown file"])
def test_no_pair_is_lost_or_doubled(tmp_path, how, arrival):
    table = record()
    times, running = np.unique(table.t), lk.RunningCounts(GRID, **how)
    cuts = [0, 1, 2, 4, 5, 12, 13, 14, 20, 25]
    for first, stop in pairwise(cuts):
        so_far = table[table.t <= times[stop - 1]]
        part = so_far if "grown" in arrival else so_far[so_far.t >= times[first]]
        stored = "file" in arrival
        counts = running.add(
            lk.open_tracks(cases.parquet(part, tmp_path)) if stored else lk.read_tracks(part)
        )
        if stop > 10:
            assert_same_counts(counts, lk.count_transitions(lk.read_tracks(so_far), GRID, **how))
    assert_same_counts(running.add(lk.read_tracks(table)), counts)


def test_uneven_frames_one_by_one():
    table = record(times=np.random.default_rng(1).uniform(0.6 * STEP, 1.4 * STEP, 25).cumsum())
    running = lk.RunningCounts(GRID, lag=0.11)
    for _, frame in table.groupby("t"):
        running.add(lk.read_tracks(frame))
    assert_same_counts(running.counts, lk.count_transitions(lk.read_tracks(table), GRID, lag=0.11))
    assert len(np.unique(running._held[1])) <= 3


def test_frames_out_of_order_and_other_units_are_refused_and_change_nothing():
    tracks = lk.read_tracks(record())
    running = lk.RunningCounts(GRID, lag=2 * STEP)
    with pytest.raises(lk.LagkitError, match="Nothing has been counted"):
        _ = running.counts
    before = running.add(tracks.window(3.1, 3.3))
    with pytest.raises(lk.LagkitError, match="in order of time"):
        running.add(tracks)
    with pytest.raises(lk.LagkitError, match="other units"):
        running.add(tracks.window(3.32).declare(length_unit="mm"))
    assert running.counts is before


def test_runs_are_merged(tmp_path):
    a, b = record(0), record(1).assign(id=lambda table: -table.id)
    apart = [lk.open_tracks(cases.parquet(a, tmp_path)), lk.read_tracks(b)]
    both = lk.read_tracks(lk.read_tracks(a).to_frame().merge(apart[1].to_frame(), how="outer"))
    counts = [lk.count_transitions(tracks, GRID, lag=3 * STEP) for tracks in (*apart, both)]
    assert_same_counts(counts[0] + counts[1], counts[2])
