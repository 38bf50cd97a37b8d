"""Rows of short decimal numbers, from text."""

from typing import Any

import numpy as np

from . import kernel

# Whole numbers to 2**53 and these powers are exact, so their product or quotient rounds correctly.
_POWERS = np.array([float(10**n) for n in range(23)])


@kernel
def parse_rows(text: Any, slots: Any, out: Any, first: int) -> int:
    """Write number c of each line to out[slots[c]] from column `first`, unless slots[c] < 0.

    `text` is bytes that end in a line feed. Returns the next free column; or -1 for anything that
    is not lines of len(slots) plain numbers, which the caller then reads in a slower way.
    """
    one = np.uint64(1)  # an unsigned index spares the check for a negative one
    at, size, row, column = np.uint64(0), np.uint64(len(text)), first, 0
    while at < size:
        byte = text[at]
        if byte <= 32:
            if byte == 10 and column:
                if column < len(slots):
                    return -1
                row, column = row + 1, 0
            at += one
            continue
        if column == len(slots) or row == out.shape[1]:
            return -1
        slot = slots[column]
        column += 1
        if slot < 0:
            while text[at] > 32:
                at += one
            continue
        sign = 1.0 - 2.0 * (byte == 45)
        at += np.uint64((byte == 45) | (byte == 43))
        start, digits, power = at, np.int64(0), 0
        while 48 <= text[at] <= 57:
            digits = 10 * digits + (np.int64(text[at]) - 48)
            at += one
        count = np.int64(at - start)
        if text[at] == 46:
            at += one
            while 48 <= text[at] <= 57:
                digits = 10 * digits + (np.int64(text[at]) - 48)
                power -= 1
                at += one
            count -= power
        if text[at] | 32 == 101:
            at += one
            direction = -1 if text[at] == 45 else 1
            at += np.uint64((text[at] == 45) | (text[at] == 43))
            start, exponent = at, np.int64(0)
            while 48 <= text[at] <= 57 and exponent < 1000:
                exponent = 10 * exponent + (np.int64(text[at]) - 48)
                at += one
            if at == start:
                return -1
            power += direction * int(exponent)
        if text[at] > 32 or not 0 < count <= 18 or digits > 2**53 or abs(power) > 22:
            return -1
        out[slot, row] = sign * (digits / _POWERS[-power] if power < 0 else digits * _POWERS[power])
    return row
