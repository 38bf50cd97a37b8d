"""A check of a MATLAB v5 file's structure. SciPy trusts it, and a damaged one can crash Python."""

import math
import struct
import zlib
from collections.abc import Iterator

from .._files import limits as _limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))  # types of numbers and text
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15  # classes of arrays


def unpacked(data: bytes, what: object) -> bytes:
    """The file without its compression. Raises ValueError if its elements do not fit together."""
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    pieces, size = [memoryview(data)[:_HEADER]], 0
    for kind, body in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            kind, length = struct.unpack(f"{order}II", unpacker.decompress(body, 8))
            _limits.must_fit(size := size + length, what)
            # Asking for a byte more makes zlib go on to its checksum.
            body = memoryview(unpacker.decompress(unpacker.unconsumed_tail, length + 1))
            if len(body) != length:
                raise ValueError("a variable is not as long as it claims")
        if kind != _MATRIX:
            raise ValueError("an element is no variable")
        _check(body, order, 0)
        pieces += [memoryview(struct.pack(f"{order}II", kind, len(body))), body]
    return b"".join(pieces)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if small := kind >> 16:  # up to four bytes share the tag
            kind, start, length, end = kind & 0xFFFF, at + 4, small, at + 8
        else:
            start = at + 8
            end = start + length + (0 if kind == _COMPRESSED else -length % 8)
        if start + length > min(end, len(data)):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + length]
        at = end


def _check(matrix: memoryview, order: str, depth: int) -> None:
    _limits.at_most(depth, _limits.NESTING, "levels of structures")
    if not (parts := list(_elements(matrix, order))):
        return
    if len(parts[0][1]) != 8 or any(k not in _PLAIN and k != _MATRIX for k, _ in parts):
        raise ValueError("an element is of an unknown type")
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    inner = [body for part, body in parts if part == _MATRIX]
    if _CHAR <= kind <= _LAST_NUMERIC:
        if inner or len(parts) != 4 + 2 * (kind == _SPARSE) + is_complex:
            raise ValueError("an array lacks its values")
    elif kind in (_CELL, _STRUCT, _OBJECT):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        if math.prod(shape) > max(len(inner), 1000):
            raise ValueError("an array has fewer elements than it claims")
    for body in inner:
        _check(body, order, depth + 1)
