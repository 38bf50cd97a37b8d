"""The zones of Tecplot's ASCII files: where they are, and their numbers."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .._frozen import Array
from .._machine import in_threads, threads
from . import _limits
from ._spans import Texts
from ._text import decode
from ._words import Words

# A line of a header starts with anything but a number.
_HEADING = rb"(?![-+.,\d\r\n]|(?i:nan|inf|infinity)[\s,])[^\n]"
_TOKEN = re.compile(
    r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|\([^()]*+\)(?=[\s,]|$)|=|(?:[^\s,="]|(?<=\d),(?=\d))++"""
)
_RECORDS = {
    "TITLE",
    "FILETYPE",
    "VARIABLES",
    "ZONE",
    "TEXT",
    "GEOMETRY",
    "CUSTOMLABELS",
    "DATASETAUXDATA",
    "VARAUXDATA",
}
_REPEAT = re.compile(rb"(?<!\S)(\d{1,12})\*(\S+)")


@dataclass
class Zone:
    """A zone's header, with keys in upper case, and the spans of its file that hold its numbers."""

    path: Path
    variables: tuple[str, ...]
    header: dict[str, str] = field(default_factory=dict)
    spans: list[tuple[int, int]] = field(default_factory=list)

    @property
    def time(self) -> float | None:
        """The SOLUTIONTIME, if that is a number."""
        try:
            time = float(self.header.get("SOLUTIONTIME", "").replace(",", "."))
        except ValueError:
            return None
        return time if math.isfinite(time) else None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Its numbers of points along I, J and K, or of nodes; None if not stated."""
        keys = [key for key in ("NODES", "N") if key in self.header][:1] or list("IJK")
        sizes = [self.header[key] for key in keys if key in self.header]
        if not all(re.fullmatch(r"[0-9]{1,18}", size) for size in sizes):
            raise ValueError(f"a zone has the size {' × '.join(sizes)[:50]}")
        return tuple(map(int, sizes)) or None

    @property
    def is_mesh(self) -> bool:
        """Whether its points are those of a grid or of finite elements."""
        elements = self.header.get("ELEMENTS", self.header.get("E", "0"))
        return elements != "0" or sum(size > 1 for size in self.shape or ()) > 1


def list_zones(path: Path, texts: Texts) -> list[Zone]:
    """The zones of a file. No number is converted."""
    zones: list[Zone] = []
    variables: list[str] = []
    record, lines, end = "", [], 0
    for line in texts.lines(path, _HEADING):
        gap = line.start > end and (line.start - end > 200 or _inked(path, texts, end, line.start))
        if gap or not line.text:
            record = _take_header(decode(b"\n".join(lines)), record, path, variables, zones)
            lines = []
            if gap and record == "VARIABLES":  # rows may follow without a zone
                record = "ZONE"
                zones.append(Zone(path, tuple(variables)))
            if gap and record == "ZONE":
                zones[-1].spans.append((end, line.start))
        if not line.text.startswith(b"#"):
            lines.append(line.text)
            _limits.at_most(len(lines), 100 * _limits.HEADER_LINES, f"header lines in {path}")
        end = line.stop
    return zones


def _inked(path: Path, texts: Texts, start: int, stop: int) -> bool:
    return any(chunk.strip() for chunk in texts.chunks(path, start, stop))


def _take_header(
    text: str, record: str, path: Path, variables: list[str], zones: list[Zone]
) -> str:
    """Add what `text` says to `variables` and `zones`, and return the record that it ends in."""
    tokens = _TOKEN.findall(text)
    if tokens and tokens[0].upper() not in _RECORDS and zones and zones[-1].spans:
        raise ValueError(f"{tokens[0][:30]!r} stands where a number is expected")
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if (
            before != "="
            and token.upper() in _RECORDS
            and (
                record != "ZONE"
                or token.upper() in ("ZONE", "VARIABLES")
                or after != "="
                or token.upper() == "TITLE"
            )
        ):
            record = token.upper()
            if record == "VARIABLES":
                variables.clear()
            elif record == "ZONE":
                _limits.at_most(len(zones), _limits.FILES, f"zones in {path}")
                zones.append(Zone(path, tuple(variables)))
        elif record == "VARIABLES" and token != "=":
            if token[0] in "[(" and variables:  # the unit of a name without quotes
                variables[-1] += f" {token}"
            else:
                variables += [token[1:-1].strip()] if token[0] in "\"'" else token.split(",")
            _limits.at_most(len(variables), _limits.COLUMNS, f"variables in {path}")
        elif record == "ZONE" and token == "=":
            zones[-1].header[before.upper()] = after.strip("\"'")
    return record


def read_zone(zone: Zone, columns: Sequence[int], texts: Texts) -> list[Array]:
    """The variables numbered `columns`, each (n,)."""
    width, shape = len(zone.variables), zone.shape
    for key in ("VARSHARELIST", "PASSIVEVARLIST", "D"):
        if key in zone.header:
            raise ValueError(f"a zone shares or omits variables with {key}, which is not read")
    pieces = chain.from_iterable(texts.chunks(zone.path, *span) for span in zone.spans)
    first = next((piece for piece in pieces if piece.strip()), b"")
    line = first.lstrip()[:100_000].partition(b"\n")[0]
    # A comma is a decimal mark where spaces part the numbers and no number has a point.
    marks = b"." not in first[:4096] and re.search(rb"\d\s+[-+\d]", line) and b", " not in line
    commas = bytes.maketrans(b",", b"." if marks else b" ")
    packing = zone.header.get("DATAPACKING", zone.header.get("F", "")).upper()
    by_block = "BLOCK" in packing or (
        not packing and bool(shape) and len(line.translate(commas).split()) != width
    )
    rows = None if shape is None else math.prod(shape)
    if by_block and rows is None:
        raise ValueError("a zone in blocks does not state its size")

    def split(piece: bytes) -> Words:
        piece = piece.translate(commas) if b"," in piece else piece
        return Words(_expanded(piece, (rows or 0) * width) if b"*" in piece else piece)

    def convert(job: tuple[Words, int]) -> list[Array]:
        words, seen = job
        size = len(words)
        if by_block and rows:
            ranges = [
                (max(0, c * rows - seen), min(size, (c + 1) * rows - seen), 1) for c in columns
            ]
        else:
            ranges = [((c - seen) % width, size, width) for c in columns]
        which = [
            np.arange(start, max(start, stop), step) if start < size else np.arange(0)
            for start, stop, step in ranges
        ]
        return np.split(
            words.numbers(np.concatenate(which)), np.cumsum([len(w) for w in which[:-1]])
        )

    parts, seen = [], 0
    pieces = chain.from_iterable(map(_halves, chain([first], pieces)))
    while batch := in_threads(split, islice(pieces, 2 * threads())):
        starts = np.cumsum([seen, *map(len, batch)]).tolist()
        parts += in_threads(convert, zip(batch, starts, strict=False))
        seen = starts[-1]
    # Finite elements are listed after the nodes.
    if (
        seen % width
        if rows is None
        else seen < rows * width or (seen > rows * width and not zone.is_mesh)
    ):
        stated = "whole rows" if rows is None else f"{rows:,} rows"
        name = zone.header.get("T", "")[:50]
        raise ValueError(f"the zone {name!r} has {seen:,} numbers, not {stated} of {width}")
    return [np.concatenate(column)[:rows] for column in zip(*parts, strict=True)]


def _halves(piece: bytes) -> Iterator[bytes]:
    """Work for two threads, where there is enough of it."""
    cut = piece.find(b"\n", len(piece) // 2) if len(piece) > 2**17 else -1
    yield from (piece[:cut], piece[cut:]) if cut > 0 else (piece,)


def _expanded(piece: bytes, most: int) -> bytes:
    """With "3*0.5" written out."""
    repeats = [(int(count), len(value) + 1) for count, value in _REPEAT.findall(piece)]
    if sum(count for count, _ in repeats) > most or sum(n * size for n, size in repeats) > 2**27:
        raise ValueError("a zone repeats a number more often than it has room for")
    return _REPEAT.sub(lambda match: (match[2] + b" ") * int(match[1]), piece)
