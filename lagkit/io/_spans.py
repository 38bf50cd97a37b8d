"""Large text files that are searched once for their headings, and then read piece by piece."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ._text import decode, encoding_of, is_packed, read_bytes
from ._words import CHUNK, whole_lines


class Line(NamedTuple):
    """A line without its ending, where it starts, and where the next one starts."""

    text: bytes
    start: int
    stop: int


class Texts:
    """The text files of one data set, as bytes in which ASCII is itself and lines end in "\\n".

    A plain file is read in place. A compressed or UTF-16 one is held in memory while in use.
    """

    def __init__(self) -> None:
        self._recoded = lru_cache(maxsize=1)(_recoded)

    def _open(self, path: Path) -> BinaryIO:
        recoded = self._recoded(path)
        return path.open("rb") if recoded is None else io.BytesIO(recoded)

    def chunks(self, path: Path, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        """The bytes from `start` to `stop`, in pieces that end with a line."""
        with self._open(path) as file:
            end = file.seek(0, io.SEEK_END) if stop is None else stop
            file.seek(start)
            yield from whole_lines(
                file.read(min(CHUNK, end - at)) for at in range(start, end, CHUNK)
            )

    def lines(self, path: Path, beginning: bytes) -> Iterator[Line]:
        """The lines that begin with the pattern `beginning`; then an empty one at the end."""
        pattern, offset = re.compile(rb"\n[ \t]*+(" + beginning + rb"[^\n]*+)"), 0
        for chunk in self.chunks(path):
            marked = offset == 0 and chunk.startswith(codecs.BOM_UTF8)
            for match in pattern.finditer(b"\n   " + chunk[3:] if marked else b"\n" + chunk):
                stop = min(match.end(), len(chunk))
                text = match[1].strip()
                yield Line(text, offset + match.start(), offset + stop)
            offset += len(chunk)
        yield Line(b"", offset, offset)


def _recoded(path: Path) -> bytes | None:
    """The file's text, or None if it will do as it is."""

    def plain(head: bytes) -> bool:
        return not encoding_of(head).startswith(("utf-16", "utf-32")) and (
            b"\n" in head or b"\r" not in head
        )

    if not is_packed(path):
        with path.open("rb") as file:
            if plain(file.read(4096)):
                return None
    data = read_bytes(path)
    return data if plain(data[:4096]) else decode(data).encode()
