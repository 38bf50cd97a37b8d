"""The dictionaries in OpenFOAM's files: fields, patches, zones and settings."""

import re
from typing import Any

import numpy as np

from .._files.limits import NESTING
from ._lists import GAP, FoamFile

_TOKEN = re.compile(
    GAP + rb'(#\{.*?#\}|"[^"]*+"|[(){};\[\]]|(?:[^\s(){};\[\]"/]|/(?![/*]))++)?', re.DOTALL
)
_WIDTHS = {"label": 1, "scalar": 1, "vector": 3, "symmTensor": 6, "tensor": 9}
_CLOSING = {"(": ")", "[": "]"}


def entries(file: FoamFile, depth: int = 0) -> dict[str, Any]:
    """The entries from the file's present place on, to its end or that of the dictionary.

    A value is a dictionary or a list of words, lists and arrays. A list of named dictionaries, as
    of patches, is read as one dictionary. Directives such as #include are not followed.
    """
    found: dict[str, Any] = {}
    while (key := _token(file, depth)) not in ("", "}"):
        if key.startswith("#"):
            file.at = file.data.find(b"\n", file.at) % (len(file.data) + 1)
        elif key not in "();" and not (key.isdigit() and depth == 0):
            found[key.strip('"')] = _value(file, ";", depth + 1)
    if bool(depth) != bool(key):
        raise ValueError("it ends in the middle of a dictionary" if depth else "a { is missing")
    return found


def _token(file: FoamFile, depth: int) -> str:
    match = _TOKEN.match(file.data, file.at)
    assert match  # the pattern may be empty
    if depth > NESTING:
        raise ValueError("its brackets are nested too deeply")
    file.at = match.end()
    return (match[1] or b"").decode("utf-8", "replace")


def _value(file: FoamFile, end: str, depth: int) -> Any:
    words: list[Any] = []
    while (word := _token(file, depth)) != end:
        if not word:
            raise ValueError("it ends in the middle of an entry")
        if word == "{":
            words.append(entries(file, depth + 1))
            if end == ";":
                return words[-1]
        elif word in _CLOSING:
            words.append(_value(file, _CLOSING[word], depth + 1))
        elif (kind := word.removeprefix("List<").removesuffix(">")) != word and kind in _WIDTHS:
            words.append(file.values(_WIDTHS[kind], int if kind == "label" else float))
        else:
            words.append(word)
    return words


def field_values(words: list[Any], rows: int) -> Any:
    """The array (rows,) or (rows, 3) of an entry such as ``uniform (0 0 1)``."""
    if words[0] == "uniform":
        value = np.array(words[1], float)
        return np.broadcast_to(value, (rows, *value.shape))
    arrays = [word for word in words if isinstance(word, np.ndarray)]
    values = arrays[0] if arrays else np.array(words[-1] if rows else [], float)
    if len(values) != rows:
        raise ValueError(f"it has {len(values):,} values where the mesh needs {rows:,}")
    return values
