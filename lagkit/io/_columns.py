"""From named columns to rows: which is the id, which the time, and which the position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._frozen import Array
from ..errors import LagkitError, one_of
from ..units import si_factor
from ._model import Options, Rows
from ._names import role_of, split_unit, squeezed, unit_of_kind
from ._series import listed

CLOCKS = ("time", "frame", "step", "age")
ROLES = ("id", *CLOCKS, *"xyzuvw")
_BY_HAND = (
    'Name them with columns={"id": "A", "time": "B", "x": "C", "y": "D", "z": "E"} '
    "(--columns id=A,time=B,x=C,y=D,z=E), by name or by number from 1."
)


@dataclass
class Choice:
    """The names of the columns that play each role, and the units in those names."""

    ids: list[str]
    time: str | None
    clock: str | None  # one of CLOCKS
    position: list[str]
    velocity: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """Every column that is needed."""
        time = [] if self.time is None else [self.time]
        return list(dict.fromkeys([*self.ids, *time, *self.position, *self.velocity]))


def checked_columns(columns: Any) -> dict[str, Any]:
    """The user's `columns=`, with its roles in our spelling."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise LagkitError(f"The columns are given as {columns!r}. {_BY_HAND}")
    roles = {str(role).lower(): name for role, name in columns.items()}
    return {one_of({"t": "time"}.get(r, r), "column role", ROLES): v for r, v in roles.items()}


def unrecognised(what: object, lacking: str, names: Sequence[str]) -> LagkitError:
    """The error for a table in which `lacking` was not found."""
    return LagkitError(
        f"No tracks were recognised in {what}: it has no column for {lacking}. Its columns are: "
        f"{listed(names, 40) or 'none'}. {_BY_HAND}"
    )


def choose(names: Sequence[str], options: Options, what: object, *, need: str = "x y") -> Choice:
    """The role of each of `names`: as the user says, else as the names suggest.

    `need` lists the roles that must be found, of "id", "time", "x" and "y".
    """
    given = {role: _meant(name, names, what) for role, name in options.columns.items()}
    taken = {name for found in given.values() for name in found}
    suggested: dict[str, list[tuple[int, str]]] = {}
    for name in names:
        if name not in taken and (role := role_of(name)):
            suggested.setdefault(role[0], []).append((role[1], name))
    notes = []

    def pick(role: str) -> list[str]:
        if role in given or role not in suggested:
            return given.get(role, [])
        least = min(rank for rank, _ in suggested[role])
        best = [name for rank, name in suggested[role] if rank == least]
        if len(best) > 1 and role in "uvw":
            return []
        if len(best) > 1:
            raise LagkitError(
                f"In {what}, several columns could be the {role}: {listed(best)}. Choose one with "
                f"columns={{{role!r}: {best[0]!r}}} (--columns {role}={names.index(best[0]) + 1})."
            )
        if len(suggested[role]) > 1 and role not in "uvw":
            others = listed(name for _, name in suggested[role] if name != best[0])
            notes.append(f"The {role} is the column {best[0]}, not {others}.")
        return best

    ids = pick("id")
    if ids and "id" not in given and (process := pick("process")):
        ids = [*process, *ids]
        notes.append(f"A particle is identified by the pair ({', '.join(ids)}).")
    clocks = [role for role in CLOCKS if given.get(role)] or CLOCKS
    clock, time = next(((role, found[0]) for role in clocks if (found := pick(role))), (None, None))
    x, y, z = (pick(axis) for axis in "xyz")
    if bool(x) != bool(y) and z:
        notes.append(
            f"The plane is that of the columns {(x or y)[0]} and {z[0]}, here called x, y."
        )
        x, y, z = x or y, z, []
        given |= {role: [] for role in "uvw" if role not in given}
    found = {"id": ids, "time": clock, "x": x, "y": y}
    if lacking := [role for role in need.split() if not found[role] and given.get(role) != []]:
        raise unrecognised(what, " or ".join(lacking), names)
    if not (x and y) and "x" in need:
        raise unrecognised(what, "x or y", names)
    position = [*x, *y, *z]
    velocity = [name for role in "uvw"[: len(position)] for name in pick(role)]
    return Choice(ids, time, clock, position, velocity * (len(velocity) == len(position)), notes)


def _meant(given: Any, names: Sequence[str], what: object) -> list[str]:
    """The columns that the user means by a name, a number, or several of them."""
    if given is None or given == "":
        return []
    if isinstance(given, list | tuple):
        return [name for part in given for name in _meant(part, names, what)]
    text = str(given)
    for same in (str, squeezed, lambda name: squeezed(split_unit(name)[0])):
        if len(found := [name for name in names if same(name) == same(text)]) == 1:
            return found
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [names[int(text) - 1]]
    if "+" in text:
        return _meant(text.split("+"), names, what)
    raise LagkitError(
        f"{what} has no column {text!r}, or more than one. Its columns are: {listed(names, 40)}. "
        "Give one of these, or its number from 1."
    )


def rows_from_columns(
    columns: Mapping[str, Any], options: Options, what: object, *, need: str = "x y"
) -> Rows:
    """Rows from (n,) arrays whose names, such as "trackID" or "x [mm]", tell role and unit.

    Without a column for it, `ids` or `time` is None; list them in `need` to refuse that.
    """
    return rows_from_choice(columns, choose(list(columns), options, what, need=need), options, what)


def rows_from_choice(
    columns: Mapping[str, Any], choice: Choice, options: Options, what: object
) -> Rows:
    """Rows from the chosen columns. Numeric columns with no role become attributes."""
    notes = list(choice.notes)
    positions, length_unit = _vectors(columns, choice.position, "length", notes)
    velocity, velocity_unit = _vectors(columns, choice.velocity, "velocity", notes)
    if [squeezed(split_unit(name)[0])[:3] for name in choice.position[:2]] == ["lon", "lat"]:
        length_unit = "degrees"
    time, time_unit = None, None
    if choice.time is not None:
        time, time_unit = np.asarray(columns[choice.time]), split_unit(choice.time)[1]
        if time_unit is None and choice.clock in ("frame", "step"):
            time_unit = choice.clock
    ids = tuple(np.asarray(columns[name]) for name in choice.ids)
    rest = {name: np.asarray(columns[name]) for name in columns if name not in choice.names}
    return Rows(
        ids[0] if len(ids) == 1 else ids or None,
        time,
        positions,
        length_unit,
        time_unit,
        velocity or None,
        velocity_unit,
        {name: values for name, values in rest.items() if values.dtype.kind in "iufb"},
        notes,
        time_is_age=choice.clock == "age",
    )


def _vectors(
    columns: Mapping[str, Any], names: list[str], kind: str, notes: list[str]
) -> tuple[list[Array], str | None]:
    """The components in the unit of the first that states one, and that unit."""
    values = [np.asarray(columns[name]) for name in names]
    units = [split_unit(name)[1] for name in names]
    unit = next((unit for unit in units if unit), None)
    for axis, own in enumerate(units):
        if own in (None, unit) or (unit or "").startswith("deg"):
            continue
        if kind == "velocity":
            return [], None
        size, wanted = si_factor(own, "length"), si_factor(unit, "length")
        if size is None or wanted is None:
            raise LagkitError(
                f"The coordinates are in different units: {listed(names)}. Export them in one."
            )
        values[axis] = values[axis] * (size / wanted)
        notes.append(f"The column {names[axis]} is converted to {unit}.")
    if kind == "length" and unit and not (unit_of_kind(unit, "length") or unit.startswith("deg")):
        notes.append(f"{unit!r}, in the name {names[0]}, is no known unit of length.")
        unit = None
    return values, unit
