"""Files that list other files with their times: .pvd (XML) and .series (JSON)."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import LagkitError
from .._files import limits as _limits
from .._files.encodings import decode, read_bytes
from .._reading.find import reading
from ._xml import Document


class Entry(NamedTuple):
    """A listed file, its time if stated, and the name of the block that it belongs to, if any."""

    name: str
    time: float | None
    block: str


def read_index(path: Path) -> list[Entry]:
    """What a .pvd or .series file lists, in its order and each once. See `beside` for the paths."""
    with reading(path, "a list of VTK files"):
        data = read_bytes(path, limit=_limits.INDEX_BYTES)
        if b"<" in data[:100].split(b"{")[0]:
            sets = Document.parse(data).body.findall("DataSet")
            found = [
                (s.get("file"), s.get("timestep"), s.get("name") or s.get("group")) for s in sets
            ]
        else:
            index = json.loads(decode(data))
            files = index.get("files") if isinstance(index, dict) else None
            if not (isinstance(files, list) and all(isinstance(file, dict) for file in files)):
                raise ValueError('it has no list of "files"')
            found = [(file.get("name"), file.get("time"), "") for file in files]
        _limits.at_most(len(found), _limits.FILES, f"files listed in {path}")
        return list(dict.fromkeys(_entry(*values) for values in found))


def _entry(name: Any, time: Any, block: str | None) -> Entry:
    if not (name and isinstance(name, str)):
        raise ValueError("an entry names no file")
    if time is not None and not math.isfinite(time := float(time)):
        raise ValueError(f"the time of {name} is {time}")
    return Entry(name, time, block or "")


def beside(index: Path, name: str) -> Path:
    """The file that `index` calls `name`, even if it was written on Windows or has been moved."""
    parts = name.replace("\\", "/").split("/")
    # A run that was moved still has its absolute names, so look beside the index too.
    absolute = parts[0] == "" or parts[0].endswith(":")
    for tail in (parts, parts[-2:], parts[-1:])[: 3 if absolute else 1]:
        if os.path.isfile(path := index.parent / "/".join(tail)):  # noqa: PTH113  (never raises)
            return path
    raise LagkitError(
        f"{index} lists {name[:200]}, which is not there. Copy the listed files along with it, or "
        "remove their lines from it."
    )
