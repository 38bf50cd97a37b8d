"""Continuous-time flows between zones, fitted so that dye spreads as it does on the boxes.

Counting the moves over one lag is wrong twice: it misses what goes and returns within the lag, and
it takes what has just crossed a border as mixed into the whole zone. So the flows are fitted to the
box model's own zone-to-zone exchange after 1, 2, 4, ... lags, until it is mixed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .._core.frozen import Array
from .._core.machine import progress, spans
from .._numerics.products import aligned, padded_width
from ..spectrum import timescales
from ..transfer import Operator

_MOST_STEPS = 2048
_ITERATIONS = 3000
_PULL = 0.5  # flows a factor e from the counted proportions cost as much as this in ln(misfit²)
_EXACT = 1e-8  # a squared misfit that counts as none
_RANGE = 15.0  # of a flow's logarithm, lest a trial step overflow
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


class Fit(NamedTuple):
    """Balanced `flows` (K, K) in vessels a step, and their relative `misfit`."""

    flows: Array
    misfit: float
    converged: bool


def fit_flows(history: Array, shares: Array, allowed: Array, start: Any = 0.0) -> Fit:
    """Fit the flows on the `allowed` links. `start` shifts the first guess of their logarithms.

    Many sets of flows mix nearly alike, so the misfit alone does not fix them. Among those, the
    fit takes the one whose proportions are nearest to the moves counted over one lag. That pull
    fades with the misfit, so flows that fit exactly are found exactly.
    """
    from scipy.optimize import minimize

    misfit = _misfit(history, shares)
    counted = history[0] * shares[:, None]
    prior = np.maximum(counted[allowed], 1e-3 * (1 - counted.trace()) / allowed.sum())
    # Strong flows are fixed more firmly, so their logarithms are taken in smaller steps.
    scale = 1 / np.sqrt(1 + prior / prior.mean())

    def flows_of(x: Array) -> Array:
        flows = np.zeros_like(counted)
        flows[allowed] = prior * np.exp((x * scale).clip(-_RANGE, _RANGE))
        return flows

    def cost(x: Array) -> tuple[float, Array]:
        flows = flows_of(x)
        system, factors = _balance(flows)
        squares, slope = misfit(flows * factors[:, None])
        # The gradient is carried back through the balancing by its adjoint.
        adjoint = np.linalg.solve(system.T, (slope * flows).sum(1))
        total, adjoint[-1] = adjoint[-1], 0
        slope = factors[:, None] * (slope - adjoint + adjoint[:, None] - total) + total
        spread = x * scale - np.mean(x * scale)
        gradient = (slope * flows)[allowed] / (squares + _EXACT) + 2 * _PULL * spread / len(x)
        return math.log(squares + _EXACT) + _PULL * np.mean(spread**2), gradient * scale

    # The pull alone curves the cost so much that this slope leaves a flow about 0.1 % off.
    level = 2e-3 * _PULL / len(prior) * scale.min()
    options = {"maxiter": _ITERATIONS, "ftol": 0, "gtol": level, "maxcor": 30}
    found = minimize(cost, start / scale, jac=True, method="L-BFGS-B", options=options)
    flows = flows_of(found.x)
    flows *= _balance(flows)[1][:, None]
    converged = np.abs(found.jac).max() <= 5 * level
    return Fit(flows, math.sqrt(misfit(flows)[0]), bool(converged))


def _misfit(history: Array, shares: Array) -> Callable[[Array], tuple[float, Array]]:
    """A function that gives the squared misfit of flows (K, K), and its gradient."""
    root = np.sqrt(shares)
    even = np.outer(root, root)
    targets = history * root[:, None] / root
    # Each time counts by its error relative to the unevenness that is left then. Late times
    # count a little more, since they decide the mixing time.
    left = np.maximum(((targets - even) ** 2).sum((1, 2)), _EVEN**2)
    weights = left**-1.5 / (left**-0.5).sum()

    def misfit(flows: Array) -> tuple[float, Array]:
        rates = (flows - np.diag(flows.sum(1))) / even
        powers = [scipy.linalg.expm(rates)]
        for _ in history[1:]:
            powers.append(powers[-1] @ powers[-1])
        errors = powers - targets
        slope = np.zeros_like(flows)  # the gradient, carried back through the squarings
        for power, error, w in zip(powers[::-1], errors[::-1], weights[::-1], strict=True):
            slope = slope @ power.T + power.T @ slope + 2 * w * error
        slope = scipy.linalg.expm_frechet(rates.T, slope, compute_expm=False) / even
        return float(weights @ (errors**2).sum((1, 2))), slope - slope.diagonal()[:, None]

    return misfit


def _balance(flows: Array) -> tuple[Array, Array]:
    """A linear system, and its solution: a factor on each zone's outflows that balances them."""
    system = (flows - np.diag(flows.sum(1))).T
    system[-1] = flows.sum(1)
    return system, np.linalg.solve(system, np.eye(len(flows))[-1] * flows.sum())
