"""Judging many feeds at once, from a few modes."""

from typing import Any

import numpy as np

from . import kernel

STRETCH = 128  # boxes judged between two looks at the tally


@kernel
def judge_feeds(
    amplitudes: Any, modes: Any, boxes: int, limits: Any, allowed: float, out: Any, span: Any
) -> None:
    """Whether at most the share `allowed` of the boxes lies beyond each of a feed's three limits.

    A feed's deviation in a box is its `amplitudes` (feeds, r) times the box's `modes`, which are
    stored as (stretches, r, STRETCH), with r a multiple of 4. The boxes come in an order in which
    any first few stand for all, so counting stops once all three answers are plain. The
    outer two answers allow for the noise of that sample, each to its own side.
    """
    deviation = np.empty(STRETCH, np.float32)
    for i in range(span[0], span[1]):
        a = amplitudes[i]
        tight, middle, wide = limits[i, 0], limits[i, 1], limits[i, 2]
        over_tight = over_middle = over_wide = np.int32(0)
        seen, noise = 0, 0.0
        for stretch in range(len(modes)):
            part = modes[stretch]
            deviation[:] = 0.0
            for k in range(0, len(a), 4):
                a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
                m0, m1, m2, m3 = part[k], part[k + 1], part[k + 2], part[k + 3]
                for j in range(len(deviation)):
                    deviation[j] += (a0 * m0[j] + a1 * m1[j]) + (a2 * m2[j] + a3 * m3[j])
            for j in range(len(deviation)):
                size = abs(deviation[j])
                over_tight = np.int32(over_tight + (size > tight))
                over_middle = np.int32(over_middle + (size > middle))
                over_wide = np.int32(over_wide + (size > wide))
            seen = min(seen + STRETCH, boxes)
            noise = 3 * np.sqrt(allowed * (1 - allowed) * seen * (1 - seen / boxes))
            if over_wide > allowed * seen + noise or over_tight < allowed * seen - noise:
                break
        most = allowed * seen + 1e-9
        out[i, 0] = over_tight <= most - noise
        out[i, 1] = over_middle <= most
        out[i, 2] = over_wide <= most + noise
