"""Tecplot's ASCII files as LaVision DaVis writes them: a zone a time, in one file or many."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import LagkitError
from ._assemble import joined
from ._clouds import names_a_clock, one_series, without_clocks
from ._columns import Choice, choose, rows_from_choice
from ._find import reading
from ._model import Frames, Options, Rows
from ._names import split_unit
from ._probe import Probe
from ._series import file_numbers, listed
from ._spans import Texts
from ._tecplot_zones import Zone, list_zones, read_zone
from ._words import whole_if_possible

_BINARY = b"#!TDV"
_START = re.compile(r"(\s*+#[^\n]*+)*+\s*+(TITLE|VARIABLES|FILETYPE)\s*=", re.I)
# Magnitudes and accelerations follow from the tracks, and would double the memory.
_DERIVED = re.compile(r"\|.*\||a[xyz]|acceleration.*", re.I)


def recognise(file: Probe) -> bool:
    """By its header."""
    if file.head.startswith(_BINARY):
        return True
    return bool(_START.match(file.text) and re.search(r"(?i)\bVARIABLES\s*=", file.text))


def read(files: list[Path], options: Options) -> Frames | Rows:
    """Time is the zones' SOLUTIONTIME, else a variable, else the number of the snapshot or file."""
    files, notes = one_series(files, options.part)
    texts = Texts()
    zones = [zone for path in files for zone in _zones(path, texts)]
    if not zones:
        raise LagkitError(f"{files[0]} holds no tracks: it has no zone. Check the export.")
    times = [time for zone in zones if (time := zone.time) is not None]
    timed = len(times) == len(zones) and len(set(times)) > 1 and not names_a_clock(options)

    @cache
    def choice_of(variables: tuple[str, ...]) -> Choice:
        return choose(variables, without_clocks(options) if timed else options, files[0])

    def frame(index: int) -> Rows | None:
        zone = zones[index]
        with reading(zone.path, "Tecplot"):
            return _rows(zone, choice_of(zone.variables), options, texts)

    choice = choice_of(zones[0].variables)
    if not choice.ids and any(zone.is_mesh for zone in zones):
        raise LagkitError(
            f"{files[0]} holds no tracks: its zones are grids or meshes, such as a velocity field. "
            "Export the particle tracks, with their ids."
        )
    if choice.time is not None:
        rows = _with_own_times([frame(index) for index in range(len(zones))])
        rows.notes[:0] = notes
        return rows
    if timed:
        return Frames(times, frame, None, notes)
    numbers, source = _frame_numbers(zones, files)
    if len(times) == len(zones) and (len(zones) == 1 or source == "order"):
        return Frames(times, frame, None, notes)
    notes.append(
        f"The zones have no usable SOLUTIONTIME, so frames are counted by their {source}. Give "
        "the time between frames with dt= (--dt)."
    )
    return Frames(numbers, frame, "frame", notes)


def _zones(path: Path, texts: Texts) -> list[Zone]:
    with reading(path, "Tecplot"):
        if Probe(path).head.startswith(_BINARY):
            raise LagkitError(
                f"{path} is a binary Tecplot file, which is not read. Export it as ASCII (.dat)."
            )
        zones = list_zones(path, texts)
        if not all(zone.variables for zone in zones):
            raise ValueError("it names no VARIABLES")
        return zones


def _rows(zone: Zone, choice: Choice, options: Options, texts: Texts) -> Rows | None:
    names = zone.variables
    derived = [n for n in names if n not in choice.names and _DERIVED.fullmatch(split_unit(n)[0])]
    wanted = [name for name in dict.fromkeys(names) if name not in derived]
    values = read_zone(zone, [names.index(name) for name in wanted], texts)
    columns = dict(zip(wanted, values, strict=True))
    for name in choice.ids:
        columns[name] = whole_if_possible(columns[name])
    rows = rows_from_choice(columns, choice, options, zone.path)
    rows.notes += [f"Left out what follows from the tracks: {listed(derived)}."] * bool(derived)
    return rows if len(rows) else None


def _with_own_times(zones: list[Rows | None]) -> Rows:
    """Zones whose rows each have a time. If it varies in one that has no ids, each is a track."""
    parts = [rows for rows in zones if rows is not None]
    if any(rows.ids is None and np.ptp(rows.time) > 0 for rows in parts) and len(parts) > 1:
        for number, rows in enumerate(parts):
            rows.ids = np.full(len(rows), number)
            rows.notes.append("There are no ids, so each zone is read as a track.")
    return joined(parts)


def _frame_numbers(zones: list[Zone], files: list[Path]) -> tuple[list[float], str]:
    """A number for each zone, and where it comes from."""
    titles = [zone.header.get("T", "") for zone in zones]
    found = [re.search(r"(?i)(?:snapshot|frame|step)\D{0,3}(\d{1,15})$", t.strip()) for t in titles]
    numbers = [float(match[1]) for match in found if match]
    if len(set(numbers)) == len(zones):
        return numbers, "titles"
    if len(files) > 1 and len({zone.path for zone in zones}) == len(zones):
        return file_numbers([zone.path for zone in zones]), "files' names"
    return [float(index) for index in range(len(zones))], "order"
