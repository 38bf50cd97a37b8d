"""The lists in OpenFOAM's files, ASCII or binary."""

import re
from typing import Any

import numpy as np

from ..._core.frozen import Array
from .._parsing.plain_numbers import all_numbers, as_whole, split_counted

_HEADER = re.compile(rb"FoamFile\s*+\{((?:[^{}]++|\{[^{}]*+\})*+)\}")  # it may hold "meta { }"
GAP = rb"(?:\s++|//[^\n]*+|/\*(?:[^*]|\*(?!/))*+\*/)*+"
_OPENING = re.compile(GAP + rb"(\d{1,18})?" + GAP + rb"([({]?)")
_LAST_ROW = re.compile(rb"\)\s*+\)")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")


class FoamFile:
    """A file with a FoamFile header, and a place in the lists that follow it."""

    def __init__(self, data: bytes) -> None:
        header = _HEADER.search(data, 0, 20_000)
        if header is None:
            raise ValueError("it has no FoamFile header")
        text = header[1].decode("latin-1")
        entries = dict(re.findall(r"\b(format|class|label|scalar)[\s=]+([\w<>]+)", text))
        self.data, self.at, self.kind = data, header.end(), entries.get("class", "")
        self.binary = entries.get("format") == "binary"
        # Where the header does not state the sizes, the closing brackets show which fit.
        order = ">" if "MSB" in text else "<"
        sizes = {"32": "4", "64": "8"}
        self.labels = [f"{order}i{n}" for n in sizes.get(entries.get("label", ""), "48")]
        self.scalars = [f"{order}f{n}" for n in sizes.get(entries.get("scalar", ""), "84")]

    def _open(self) -> tuple[int | None, bytes]:
        """The next list's length, if stated, and its opening bracket."""
        match = _OPENING.match(self.data, self.at)
        assert match  # the pattern may be empty
        count, self.at = int(match[1]) if match[1] else None, match.end()
        if not match[2] and count != 0:
            raise ValueError("it has no list where one is expected")
        return count, match[2]

    def _until(self, bracket: bytes, *, last: bool) -> bytes:
        """The text up to the list's end, without brackets."""
        start, limit = self.at, len(self.data)
        if last and (comment := self.data.find(b"//", start)) >= 0:
            limit = comment
        end = (self.data.rfind if last else self.data.find)(bracket, start, limit)
        if end < 0:
            raise ValueError("it ends in the middle of a list")
        self.at = end + 1
        return self.data[start:end].translate(_NO_BRACKETS)

    def values(self, width: int, dtype: Any, *, rows: int | None = None) -> Array:
        """The next list, (n,) or (n, width), of floats or ints. It must have `rows`, if given."""
        count, bracket = self._open()
        count = rows if count is None else count
        if count is None or rows not in (None, count):
            raise ValueError(f"its list has {count} entries where {rows} are expected")
        shape = (count,) if width == 1 else (count, width)
        if bracket == b"{":
            if rows is None and count > 10**6:
                raise ValueError(f"it repeats one value {count:,} times")
            return np.full(shape, all_numbers(self._until(b"}", last=False), width, dtype))
        if count == 0:
            if bracket:
                self._until(b")", last=False)
            return np.empty(shape, dtype)
        if not self.binary:
            if width > 1 and (last := _LAST_ROW.search(self.data, self.at)):
                text, self.at = self.data[self.at : last.end()].translate(_NO_BRACKETS), last.end()
            else:
                text = self._until(b")", last=width > 1)
            return all_numbers(text, count * width, dtype).reshape(shape)
        for stored in self.scalars if dtype is float else self.labels:
            start, end = self.at, self.at + count * width * np.dtype(stored).itemsize
            if self.data[end : end + 2].rstrip(b"; \t\r\n") == b")":
                self.at = end + 1
                return _widened(
                    np.frombuffer(self.data, stored, count * width, start), dtype
                ).reshape(shape)
        raise ValueError(f"its binary list does not end after {count:,} entries")

    def faces(self) -> tuple[Array, Array]:
        """The points of a mesh's faces, and where each face starts among them."""
        if "Compact" in self.kind:
            offsets = self.values(1, int)
            return self.values(1, int), offsets
        count, _ = self._open()
        text = self._until(b")", last=True)
        return split_counted(all_numbers(text, None, int), count or 0)

    def particles(self) -> tuple[Array, Array]:
        """Positions (n, 3) and cells; or weights (n, 4), and cell, face and triangle (n, 3)."""
        count, _ = self._open()
        if count == 0:
            return np.empty((0, 3)), np.empty((0, 1), int)
        if self.binary:
            return self._records(count or 0)
        first = re.compile(rb"\s*+\(([^()]{0,500})\)([^()]{0,500})").match(self.data, self.at)
        if first is None and count is None:
            return np.empty((0, 3)), np.empty((0, 1), int)
        width, more = (len(part.split()) for part in first.groups()) if first else (0, 0)
        if width != 3 and not (width == 4 and more >= 3):
            raise ValueError("its entries are neither positions nor barycentric coordinates")
        total = None if count is None else count * (width + more)
        rows = all_numbers(self._until(b")", last=True), total).reshape(-1, width + more)
        return rows[:, :width], as_whole(rows[:, width : 7 if width == 4 else 4], "cells")

    def _records(self, count: int) -> tuple[Array, Array]:
        # Each particle is a line of its own: "(", its bytes, ")". Before version 2.4, a face and
        # a fraction of the time step followed the cell.
        start = self.data.find(b"(", self.at, self.at + 4)
        for scalar in self.scalars:
            for label in self.labels:
                for floats, labels, unused in ((3, 1, 0), (4, 3, 0), (3, 2, 1)):
                    record = np.dtype(
                        [
                            ("open", "S1"),
                            ("where", scalar, (floats,)),
                            ("cell", label, (labels,)),
                            ("unused", scalar, (unused,)),
                            ("close", "S2"),
                        ]
                    )
                    end = start + count * record.itemsize
                    if start < 0 or self.data[end : end + 1] != b")":
                        continue
                    rows = np.frombuffer(self.data, record, count, start)
                    if (rows["open"] == b"(").all() and (rows["close"] == b")\n").all():
                        return _widened(rows["where"], float), rows["cell"].astype(int)
        raise ValueError(f"its {count:,} binary entries fit no known layout of a particle")


def _widened(values: Array, dtype: Any) -> Array:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return values.astype(dtype)
