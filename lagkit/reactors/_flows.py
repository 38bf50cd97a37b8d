"""Continuous-time flows between zones, fitted so that dye spreads as it does on the boxes.

Counting the moves over one lag is wrong twice: it misses what goes and returns within the lag, and
it takes what has just crossed a border as mixed into the whole zone. So the flows are fitted to the
box model's own zone-to-zone exchange after 1, 2, 4, ... lags, until it is mixed.
"""

import math

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._core.frozen import Array
from .._core.machine import progress, spans
from .._numerics.products import aligned, padded_width
from ..spectrum import timescales
from ..transfer import Operator, components

_MOST_STEPS = 2048
_ITERATIONS = 800
_EVEN = 0.05  # unevenness below which errors no longer count as relative


def exchange_history(operator: Operator, zone: Array, relaxation: float) -> Array:
    """(m, K, K): the share of each zone's liquid that is in each zone after 1, 2, 4, ... steps.

    `relaxation` is the operator's relaxation time in steps; the history runs to twice that.
    """
    weight, count = operator.stationary, int(zone.max()) + 1
    doublings = max(1, math.ceil(math.log2(max(2 * relaxation, 1))))
    members = np.eye(count, dtype=np.float32)[zone]
    mean = members * weight[:, None]
    mean /= mean.sum(0)
    shares = np.bincount(zone, weight)
    panels = []  # less their means, so that single precision is spent on what fades
    for low, high in spans(count, 32):
        panels.append(aligned(len(zone), padded_width(high - low), np.float32))
        panels[-1][:, : high - low] = members[:, low:high] - shares[low:high]

    def advance() -> Array:
        panels[:] = [
            operator._backward.into(aligned(len(x), x.shape[1], x.dtype), x) for x in panels
        ]
        return np.hstack(panels)[:, :count]

    history: list[Array] = []
    step = 0
    with progress("Following each zone's dye") as bar:
        while len(history) <= doublings:
            block = advance()
            step += 1
            bar.update()
            if step == 2 ** len(history):
                history.append(mean.T @ block)
                if step >= 8 and len(history) <= doublings:
                    # Once only slow modes are left, a small matrix carries them on.
                    basis, small, start = _projected(block, advance(), weight)
                    step += 1
                    slowest = timescales(np.abs(np.linalg.eigvals(small)).max(initial=0), 1.0)
                    if abs(slowest / relaxation - 1) < 0.003 or step > _MOST_STEPS:
                        history += [
                            mean.T @ basis @ np.linalg.matrix_power(small, 2**j - step + 1) @ start
                            for j in range(len(history), doublings + 1)
                        ]
    return np.array(history) + shares


def _projected(block: Array, image: Array, weight: Array) -> tuple[Array, Array, Array]:
    """An orthonormal basis of `block`, the step to `image` in it, and `block` in it."""
    block, image = block - weight @ block, image - weight @ image
    squares, turn = np.linalg.eigh(block.T @ (block * weight[:, None]))
    kept = squares > max(1e-8 * squares[-1], 1e-14)
    scale = turn[:, kept] / np.sqrt(squares[kept])
    basis = block @ scale
    dual = basis.T * weight
    return basis, dual @ image @ scale, dual @ block


def fit_flows(history: Array, shares: Array, allowed: Array) -> tuple[Array, float]:
    """Balanced flows (K, K) on the `allowed` links, in vessels a step, and the relative misfit."""
    from scipy.optimize import minimize

    root = np.sqrt(shares)
    similar = root[:, None] / root
    targets = history * similar
    # Each time counts by its error relative to the unevenness that is left then. Late times
    # count a little more, since they decide the mixing time.
    left = ((targets - np.outer(root, root)) ** 2).sum((1, 2))
    left = np.maximum(left, _EVEN**2)
    weights = left**-1.5 / (left**-0.5).sum()
    counted = history[0] * shares[:, None]
    unit = np.maximum(counted[allowed], 1e-3 * (1 - counted.trace()) / allowed.sum())
    scale = np.sqrt(unit * unit.mean())

    def misfit(x: Array) -> tuple[float, Array]:
        flows = np.zeros_like(counted)
        flows[allowed] = x * scale
        rates = (flows - np.diag(flows.sum(1))) / np.outer(root, root)
        powers = [scipy.linalg.expm(rates)]
        for _ in history[1:]:
            powers.append(powers[-1] @ powers[-1])
        errors = powers - targets
        slope = np.zeros_like(flows)  # the gradient, carried back through the squarings
        for power, error, w in zip(powers[::-1], errors[::-1], weights[::-1], strict=True):
            slope = slope @ power.T + power.T @ slope + 2 * w * error
        slope = scipy.linalg.expm_frechet(rates.T, slope, compute_expm=False) / np.outer(root, root)
        return float(weights @ (errors**2).sum((1, 2))), (slope - slope.diagonal()[:, None])[
            allowed
        ] * scale

    found = minimize(
        misfit,
        unit / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * len(unit),
        options={"maxiter": _ITERATIONS, "ftol": 1e-14, "gtol": 1e-12, "maxcor": 20},
    )
    flows = np.zeros_like(counted)
    flows[allowed] = found.x * scale
    if components(sp.csr_array(flows), "strong").max():  # a zone was cut off, and cannot balance
        flows[allowed] += 1e-9 * unit
    flows = _balanced(flows)
    return flows, math.sqrt(misfit(flows[allowed] / scale)[0])


def _balanced(flows: Array) -> Array:
    """Each zone's outflows scaled by one factor, near 1, so that as much enters as leaves."""
    system = (flows - np.diag(flows.sum(1))).T
    system[-1] = flows.sum(1)
    return flows * np.linalg.solve(system, np.eye(len(flows))[-1] * flows.sum())[:, None]
