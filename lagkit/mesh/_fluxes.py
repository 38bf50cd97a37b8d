"""Flows through a mesh's faces, with none through a wall and none lost in a cell."""

import re

import numpy as np
import scipy.sparse as sp

from .._core.frozen import Array
from .._core.machine import serial_blas
from .._numerics.multigrid import Multigrid
from ._mesh import Mesh

_JOINING = re.compile("AMI|(?i:cyclic|periodic|interface)")  # in the name of a patch
_PORT = re.compile("(?i)inlet|outlet|inflow|outflow")
_CROSSED = 0.2  # of the speed beside a patch: more flow through it is no error of a wall
_CLOSED = 1e-3  # of the speed beside a patch: less flow through it is rounding


def interpolated(mesh: Mesh, velocity: Array, boundary_velocity: Array | None) -> Array:
    """(faces,) from the cells' velocities. A boundary has only the flow that its patch states.

    One that states nothing, but is named as an inlet or an outlet, has the flow beside it.
    """
    on_faces = np.zeros((len(mesh.owner), 3))
    ports = [bool(_PORT.search(n)) and "wall" not in n.lower() for n in mesh.patch_names]
    if any(ports):
        if boundary_velocity is None:
            boundary_velocity = np.full((len(mesh.patch), 3), np.nan)
        unknown = np.isnan(boundary_velocity) & np.array(ports)[mesh.patch, None]
        boundary_velocity = np.where(unknown, velocity[mesh.owner[mesh.inner :]], boundary_velocity)
    if boundary_velocity is not None:
        stated, owner = np.nan_to_num(boundary_velocity), mesh.owner[mesh.inner :]
        leaving = np.einsum("ij,ij->i", stated, mesh.areas[mesh.inner :])
        net, gross = (
            np.bincount(mesh.patch, flow)[mesh.patch] for flow in (leaving, np.abs(leaving))
        )
        # An outlet states no velocity where liquid flows back in, although it does not stop it.
        back = (
            net > np.maximum(gross / 2, _CROSSED * _beside(mesh, velocity)[mesh.patch])
        ) & ~stated.any(1)
        back &= np.einsum("ij,ij->i", velocity[owner], mesh.areas[mesh.inner :]) < 0
        on_faces[mesh.inner :] = np.where(back[:, None], velocity[owner], stated)
    on_faces[: mesh.inner] = mesh.links.between(velocity)[: mesh.inner]
    flux = np.einsum("ij,ij->i", on_faces, mesh.areas)
    # A periodic image may be turned, so each side's velocity goes with its own normal.
    sides = np.einsum("ijk,ijk->ij", velocity[mesh.owner[mesh.twins]], mesh.areas[mesh.twins])
    flux[mesh.twins] = (sides - sides[:, ::-1]) / 2
    return np.asarray(flux)


def patch_flows(mesh: Mesh, flux: Array) -> tuple[Array, Array]:
    """For each patch, the flow in and the flow out; none for periodic ones."""
    outer = flux.copy()
    outer[mesh.twins] = 0
    outer, count = outer[mesh.inner :], len(mesh.patch_names)
    return np.bincount(mesh.patch, (-outer).clip(0), count), np.bincount(
        mesh.patch, outer.clip(0), count
    )


def _beside(mesh: Mesh, velocity: Array) -> Array:
    """For each patch, the flow that it would have if the liquid beside it went straight through."""
    outer = slice(mesh.inner, None)
    flows = np.linalg.norm(velocity[mesh.owner[outer]], axis=1) * np.linalg.norm(
        mesh.areas[outer], axis=1
    )
    return np.bincount(mesh.patch, flows, len(mesh.patch_names))


def with_walls_closed(mesh: Mesh, flux: Array, velocity: Array) -> tuple[Array, list[str]]:
    """`flux`, but none through the patches that are no inlet, outlet or periodic pair.

    Also returns the names of the patches that were closed although much flow crossed them.
    """
    inflow, outflow = patch_flows(mesh, flux)
    beside, net = _beside(mesh, velocity), outflow - inflow
    flows = (np.abs(net) > _CLOSED * beside) & (np.abs(net) > 0.05 * (inflow + outflow))
    if not ((net[flows] > 0).any() and (net[flows] < 0).any()):
        flows[:] = False
    keep = np.append(np.ones(mesh.inner, bool), flows[mesh.patch])
    keep[mesh.twins] = True
    crossed = ~flows & (inflow + outflow > _CROSSED * beside)
    return np.where(keep, flux, 0.0), np.array(mesh.patch_names)[crossed].tolist()


def joining_patches(mesh: Mesh, flux: Array) -> list[str]:
    """The patches with flow that are no inlet or outlet, by their names or as periodic images."""
    flows = {name: flux[mesh.faces_of(name)] for name in mesh.patch_names}
    flows = {name: np.sort(flow) for name, flow in flows.items() if flow.any()}

    def images(a: Array, b: Array) -> bool:
        close = 1e-4 * np.abs(a).max()
        return len(a) == len(b) and np.ptp(a) > 100 * close > 100 * np.abs(a + b[::-1]).max()

    return [
        name
        for name, flow in flows.items()
        if _JOINING.search(name)
        or (not _PORT.search(name) and any(images(flow, flows[n]) for n in flows if n != name))
    ]


def throughput(mesh: Mesh, flux: Array) -> Array:
    """(cells,) the flow through each cell."""
    both = np.bincount(mesh.owner, np.abs(flux), len(mesh))
    return (both + np.bincount(mesh.neighbour, np.abs(flux[: mesh.inner]), len(mesh))) / 2


def balanced(mesh: Mesh, flux: Array) -> Array:
    """The nearest flux with as much out of each cell as into it. What enters stays as it is."""
    links, parts, flux = mesh.links, mesh.parts(), flux.copy()
    flux[mesh.twins] = flux[mesh.twins[:, :1]] * [1, -1]
    outer = np.setdiff1d(np.arange(mesh.inner, len(flux)), mesh.twins, assume_unique=True)
    part, count = parts[mesh.owner[outer]], parts.max() + 1
    entering, leaving = (np.bincount(part, (s * flux[outer]).clip(0), count) for s in (-1, 1))
    scale = np.divide(entering, leaving, out=np.zeros(count), where=leaving > 0)
    flux[outer] *= np.where(flux[outer] > 0, scale[part], leaving[part] > 0)
    size, weight = len(mesh), links.conductance
    total: Array = np.bincount(links.a, weight, size) + np.bincount(links.b, weight, size)
    # The level of the potential is free in each part, so one of its cells is tied down.
    total[np.unique(parts, return_index=True)[1]] += total.mean() or 1.0
    between = sp.csr_array((weight, (links.a, links.b)), shape=(size, size))
    laplacian = sp.csr_array(sp.diags_array(total) - between - between.T)
    excess = mesh.outflow(flux)
    enough = 1e-9 * np.linalg.norm(flux) / (np.linalg.norm(excess) or np.inf)
    if 0 < enough < 1:
        with serial_blas():
            potential = Multigrid(laplacian).solve(laplacian, excess, enough, "the flux balance")
        flux[links.faces] -= weight * (potential[links.a] - potential[links.b])
        flux[mesh.twins[:, 1]] = -flux[mesh.twins[:, 0]]
    return flux


def relative_change(mesh: Mesh, before: Array, after: Array) -> float:
    """The root mean square change of the faces' normal velocities, over their own, by volume."""
    links = mesh.links
    squares = [
        (values[links.faces] ** 2 / links.conductance).sum() for values in (after - before, before)
    ]
    return float(np.sqrt(squares[0] / squares[1])) if squares[1] else 0.0
