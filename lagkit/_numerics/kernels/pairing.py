"""Pairing the samples of ragged tracks by time."""

import math
from typing import Any

from . import kernel


@kernel
def pair_tracks(tracks: Any, timing: Any, ranges: Any, out: Any) -> int:
    """Write the pairs of a range of tracks, for a range of starts, and return their number."""
    offsets, time, positions, joined, period = tracks
    zero, stride, lag, tolerance = timing
    first_track, stop_track, first_start, last_start = ranges
    start, end, track_of, index_of = out
    found = 0
    for track in range(first_track, stop_track):
        a = b = offsets[track]
        last = offsets[track + 1] - 1
        k = max(first_start, math.ceil((time[a] - zero - tolerance) / stride))
        final = min(last_start, math.floor((time[last] - zero - lag + tolerance) / stride))
        while k <= final and found < len(start):
            t0 = zero + k * stride
            t1 = t0 + lag
            # a and b are the first samples that are not before t0 and t1.
            while a < last and time[a] < t0 - tolerance:
                a += 1
            while b < last and time[b] < t1 - tolerance:
                b += 1
            on_a, on_b = time[a] <= t0 + tolerance, time[b] <= t1 + tolerance
            if not (on_a or (len(joined) and a > offsets[track] and joined[a - 1])):
                k = max(k + 1, math.ceil((time[a] - zero - tolerance) / stride))  # skip the gap
                continue
            if on_b or (len(joined) and b > offsets[track] and joined[b - 1]):
                for axis in range(positions.shape[1]):
                    start[found, axis] = positions[a, axis]
                    end[found, axis] = positions[b, axis]
                if not on_a:
                    _step_back(time, positions, period, a, t0, start[found])
                if not on_b:
                    _step_back(time, positions, period, b, t1, end[found])
                track_of[found], index_of[found] = track, k
                found += 1
            k += 1
    return found


@kernel
def _step_back(time: Any, positions: Any, period: Any, after: int, t: float, point: Any) -> None:
    share = (time[after] - t) / (time[after] - time[after - 1])
    for axis in range(len(point)):
        move = float(positions[after, axis]) - float(positions[after - 1, axis])
        if period[axis] > 0:
            move -= period[axis] * math.floor(move / period[axis] + 0.5)
        point[axis] -= share * move
