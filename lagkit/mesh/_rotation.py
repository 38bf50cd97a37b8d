"""Rotating zones (MRF). Solvers write the absolute velocity; dye moves with the relative one."""

import math
from typing import Any

import numpy as np

from .._core.findings import Note, NotedCaution
from .._core.frozen import Array
from ..errors import LagkitError
from ..io import listed
from ..regions import Cylinder, as_region
from ..units import Units, figures
from ..vessel import AXES
from ._fluxes import throughput
from ._mesh import Mesh
from ._solution import Rotation, Solution

_RIGID = 0.05  # the misfit of a patch's velocity up to which it turns as a solid
_EXPLAINED = 0.7  # of the flow that the worst cells lose, by which their walls count as moving
_LARGE = 0.85  # of the flow through those cells: less is the error of interpolation


def swept(mesh: Mesh, rotation: Rotation, cells: Array, done: Array) -> Array:
    """(faces,) the flow that a zone's open faces sweep, but for those of the cells `done`."""
    inside = np.zeros(len(mesh), bool)
    inside[cells] = True
    links, flux = mesh.links, np.zeros(len(mesh.owner))
    faces = links.faces[(inside[links.a] | inside[links.b]) & ~(done[links.a] | done[links.b])]
    moving = np.cross(rotation.omega, mesh.face_centres[faces] - rotation.origin)
    flux[faces] = np.einsum("ij,ij->i", moving, mesh.areas[faces])
    return flux


def turning_patches(solution: Solution) -> dict[str, Rotation]:
    """The patches whose velocity is that of a solid which turns about a line through the vessel."""
    mesh, found = solution.mesh, {}
    if solution.boundary_velocity is None:
        return {}
    for name in mesh.patch_names:
        faces = mesh.faces_of(name)
        faces = faces[:: len(faces) // 5000 + 1]
        velocity, at = solution.boundary_velocity[faces - mesh.inner], mesh.face_centres[faces]
        if len(faces) < 4 or not (size := np.linalg.norm(velocity)) > 0:
            continue
        middle, mean = at.mean(0), velocity.mean(0)
        turns = np.stack([np.cross(axis, at - middle) for axis in np.eye(3)], -1).reshape(-1, 3)
        omega = np.linalg.lstsq(turns, (velocity - mean).ravel(), rcond=1e-6)[0]
        origin = middle + np.cross(omega, mean) / (omega @ omega or np.inf)
        misfit = np.linalg.norm(np.cross(omega, at - origin) - velocity) / size
        slack = 0.05 * np.ptp(mesh.centres, axis=0).max()
        near = (mesh.centres.min(0) - slack <= origin) & (origin <= mesh.centres.max(0) + slack)
        if misfit < _RIGID and near.all():
            found[name] = Rotation(origin, omega)
    return found


def given_rotations(
    solution: Solution, zones: tuple[Any, ...], axis: Any, units: Units, up: str
) -> list[tuple[Array, Rotation]]:
    """The cells and the rotation of each zone that the user named or outlined."""
    mesh, turning, found = solution.mesh, turning_patches(solution), []
    for zone in zones:
        cells = _cells_of(solution, zone, units, up)
        inside = np.zeros(len(mesh), bool)
        inside[cells] = True
        touching = {n: int(inside[mesh.owner[mesh.faces_of(n)]].sum()) for n in turning}
        seen = turning[max(touching, key=touching.__getitem__)] if any(touching.values()) else None
        centre = np.average(mesh.centres[cells], axis=0, weights=mesh.volumes[cells])
        origin = centre if seen is None else seen.origin
        if axis is not None:
            direction, origin = _axis(axis, origin, units)
        elif seen is not None:
            direction = seen.omega / np.linalg.norm(seen.omega)
        else:
            normal = [a for a in range(3) if a not in mesh.axes]
            along = zone.axis if isinstance(zone, Cylinder) and zone.axis else up
            direction = np.eye(3)[normal[0] if normal else AXES.index(along)]
        # Liquid never turns against the impeller that drives it, so the sense needs no setting.
        spin = np.cross(mesh.centres[cells] - origin, solution.velocity[cells]) @ direction
        direction = direction * (1 if spin @ mesh.volumes[cells] >= 0 else -1)
        speed = _speed(units, seen)
        found.append((cells, Rotation(origin, speed * direction)))
        text = (
            f"The rotating zone holds {len(cells):,} cells, and turns "
            f"{described(found[-1][1], units)}."
            + " What was not given is taken from the velocity of its walls."
            * (seen is not None)
        )
        solution.notes.append(Note("rotating_zone", text))
        if seen is not None and abs(speed / np.linalg.norm(seen.omega) - 1) > 0.05:
            text = (
                f"The zone's own walls turn {described(seen, units)}, which is not the given speed."
            )
            solution.notes.append(
                NotedCaution("rotation_differs", text, "Check {rpm}.", effect="unreliable")
            )
    return found


def missing_rotation(solution: Solution, flux: Array, units: Units, given: bool) -> list[str]:
    """A warning if the flow that cells lose or gain at walls is what turning blades would sweep.

    `flux` has the walls closed, and the zones that are `given` taken off. The patches' own
    velocities cannot tell, since solvers often write zero on the walls of a rotating zone.
    """
    mesh = solution.mesh
    walls = mesh.inner + np.flatnonzero(flux[mesh.inner :] == 0)
    if not len(walls):
        return []
    cells, row = np.unique(mesh.owner[walls], return_inverse=True)
    at, areas = mesh.face_centres[walls] - mesh.centres.mean(0), mesh.areas[walls]
    # A wall that moves as v + ω × r takes the flow v · S + ω · (r × S) from its cell.
    sweeps = np.column_stack(
        [np.bincount(row, x) for x in np.hstack([areas, np.cross(at, areas)]).T]
    )
    # As speeds, so that the small cells at the blades count as much as the large ones elsewhere.
    size = np.cbrt(mesh.volumes[cells]) ** 2
    sweeps, excess = sweeps / size[:, None], mesh.outflow(flux)[cells] / size
    order = np.argsort(-np.abs(excess))
    squares = np.cumsum(excess[order] ** 2)
    worst = order[: max(np.searchsorted(squares, 0.6 * squares[-1]) + 1, 24)]
    lost, through = excess[worst], np.linalg.norm((throughput(mesh, flux)[cells] / size)[worst])
    motion = np.linalg.lstsq(sweeps[worst], -lost, rcond=1e-6)[0]
    swept = np.linalg.norm(sweeps[worst] @ motion)
    moving = motion[:3] + np.cross(motion[3:], mesh.centres[cells[worst]] - mesh.centres.mean(0))
    # Beside blades on a coarse mesh, interpolation alone looks like turning against the liquid.
    along = (moving * solution.velocity[cells[worst]]).sum() > 0
    if not (along and swept > _EXPLAINED * np.linalg.norm(lost) and swept > _LARGE * through):
        return []
    rpm = figures(np.linalg.norm(motion[3:]) * 30 / math.pi / (units.seconds or 1), 2)
    place = units.show_point(mesh.centres[cells[worst]].mean(0).round(3) + 0.0)
    statement = (
        f"The walls around {place} seem to turn at very roughly {rpm} rpm"
        + (" more than was given." if given else ", in a rotating zone (MRF) that was not given.")
        + " The liquid is then carried against the blades, and the times are wrong."
    )
    remedy = (
        "Give the solver's zone with {rotating_zone}, by its name or as a region such as "
        "cylinder:X,Y,Z,RADIUS,HEIGHT, and its speed with {rpm}; or read the solver's own case."
    )
    return [NotedCaution("rotation_not_given", statement, remedy, effect="unreliable")]


def described(rotation: Rotation, units: Units) -> str:
    """Such as "at 300 rpm about (0, 0, 1) through (0, 0, 0.1) m"."""
    speed = float(np.linalg.norm(rotation.omega))
    direction = ", ".join(figures(v) for v in (rotation.omega / (speed or 1)).round(3) + 0.0)
    rpm = figures(speed * 30 / math.pi / (units.seconds or 1))
    origin = rotation.origin.round(4) + 0.0
    return f"at {rpm} rpm about ({direction}) through {units.show_point(origin)}"


def _cells_of(solution: Solution, zone: Any, units: Units, up: str) -> Array:
    mesh = solution.mesh
    if isinstance(zone, str) and zone in solution.zones:
        return solution.zones[zone]
    if isinstance(zone, str) and zone in solution.arrays:
        inside = solution.arrays[zone]() > 0.5
    elif isinstance(zone, str) and ":" not in zone:
        raise LagkitError(
            f"The files have no zone {zone!r}. They have: {listed(solution.zones) or 'none'}. Name "
            "one of those, or give a region such as cylinder:X,Y,Z,RADIUS,HEIGHT."
        )
    else:
        inside = as_region(zone, "rotating zone").contains(
            mesh.centres[:, mesh.axes], units=units, up=up
        )
    if not inside.any():
        raise LagkitError(
            f"The rotating zone {zone!r} holds no cell. Check its place and its unit: "
            "the mesh spans "
            f"{units.show_point(mesh.points.min(0))} to {units.show_point(mesh.points.max(0))}."
        )
    return np.flatnonzero(inside)


def _axis(axis: Any, origin: Array, units: Units) -> tuple[Array, Array]:
    """The direction and a point, from "z", three numbers, or six."""
    parts = (
        axis.split(",") if isinstance(axis, str) else np.atleast_1d(np.array(axis, object)).tolist()
    )
    if len(parts) == 1 and (word := str(parts[0]).lower().lstrip("+-")) in tuple(AXES):
        return np.eye(3)[AXES.index(word)], origin
    if len(parts) in (3, 6) and (direction := Units().vector(parts[:3], 3, "axis")).any():
        point = units.vector(parts[3:], 3, "axis") if parts[3:] else origin
        return direction / np.linalg.norm(direction), point
    raise LagkitError(
        f"The rotating axis is {axis!r}. Give x, y or z; or a direction such as 0,0,1; or a "
        "direction and then a point on the axis, such as 0,0,1,0.5,0.5,0."
    )


def _speed(units: Units, seen: Rotation | None) -> float:
    if units.rotation:
        return 2 * math.pi / units.rotation
    if seen is None:
        raise LagkitError(
            Note("no_speed", "The rotating zone's speed is not known.", "Give {rpm}.")
        )
    return float(np.linalg.norm(seen.omega))
