"""Transport and reaction together: in continuous time on zones, and lag by lag on boxes."""

from collections.abc import Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.frozen import Array
from .._core.machine import progress
from ..errors import ConvergenceError
from ..transfer import Operator
from ._chemistry import Kinetics
from ._stiff import RUNAWAY, BoxSolver

_MOST_CALLS = 300_000  # of the rates, between two changes of the feeds


class Dose(NamedTuple):
    """A feed on the model's places: a pulse if it stops when it starts."""

    column: int
    rise: Array  # (n,) of the concentration: at once, or per unit of time
    start: float
    stop: float


class Problem(NamedTuple):
    """All but the transport."""

    kinetics: Kinetics
    initial: Array  # (n, S)
    doses: Sequence[Dose]
    volumes: Array  # (n,)
    times: Array  # at which the state is kept, from 0
    tolerance: float
    fast: float  # the pace that the model cannot follow

    def events(self, *more: Array) -> Array:
        """The times between which the feeds are steady."""
        switches = [time for dose in self.doses for time in (dose.start, dose.stop)]
        events = np.unique(np.concatenate([self.times[[0, -1]], switches, *more]))
        return np.asarray(events[events <= self.times[-1]])

    def add_pulses(self, c: Array, time: float) -> None:
        """Add to `c` the pulses that are due at `time`."""
        for dose in self.doses:
            if dose.start == dose.stop == time:
                c[:, dose.column] += dose.rise

    def source(self, time: float) -> Array:
        """(n, S): what the feeds add per unit of time, just after `time`."""
        source = np.zeros_like(self.initial)
        for dose in self.doses:
            if dose.start <= time < dose.stop:
                source[:, dose.column] += dose.rise
        return source


def on_boxes(problem: Problem, operator: Operator, step: float) -> tuple[Array, Array]:
    """The history (times, n, S) and `BoxSolver.converted`, by Strang's splitting."""
    volumes, times = problem.volumes[:, None], problem.times
    solver = BoxSolver(problem.kinetics, problem.volumes, problem.tolerance, problem.fast)
    moves = step * (np.arange(int(times[-1] / step) + 1) + 0.5)
    events = problem.events(times, moves)
    c, history = problem.initial.copy(), np.empty((len(times), *problem.initial.shape))
    moving, kept = np.isin(events, moves), np.isin(events, times)
    with progress("Reacting", total=len(events)) as bar:
        for number, time in enumerate(events):
            if number:
                before = events[number - 1]
                solver.advance(c, problem.source(before), time - before)
            if moving[number]:
                c = operator._forward @ (c * volumes) / volumes
            problem.add_pulses(c, time)
            if kept[number]:
                history[np.searchsorted(times, time)] = c
            bar.update()
    return history, solver.converted


def on_zones(problem: Problem, rate_matrix: Array) -> tuple[Array, Array]:
    """As `on_boxes`, for all zones as one stiff system."""
    from scipy.integrate import solve_ivp

    kinetics, volumes, shape = problem.kinetics, problem.volumes, problem.initial.shape
    mixing = sp.csr_array(rate_matrix.T * volumes / volumes[:, None])
    transport = sp.kron(mixing, sp.eye_array(shape[1]), format="csc")
    zones = np.arange(shape[0] + 1)

    def slope(_: float, y: Array, source: Array) -> Array:
        if next(calls) > _MOST_CALLS:
            raise ConvergenceError(RUNAWAY)
        c = y.reshape(shape)
        return np.ravel(mixing @ c + kinetics.rates(c) @ kinetics.change + source)

    def jacobian(_: float, y: Array, source: Array) -> sp.csc_array:
        c = y.reshape(shape)
        blocks = kinetics.change.T @ kinetics.slopes(c, kinetics.rates(c))
        return sp.csc_array(transport + sp.bsr_array((blocks, zones[:-1], zones)))

    c, history = problem.initial.copy(), np.empty((len(problem.times), *shape))
    converted = np.zeros((2, len(kinetics.change)))
    for start, stop in pairwise(problem.events()):
        problem.add_pulses(c, start)
        calls = count()
        with np.errstate(all="ignore"):
            solved = solve_ivp(
                slope,
                (0, stop - start),  # from 0, where the tiny steps after a pulse can be told apart
                c.ravel(),
                method="BDF",
                jac=jacobian,
                args=(problem.source(start),),
                rtol=1e-3 * problem.tolerance,
                atol=1e-12 * kinetics.scale,
                dense_output=True,
            )
        if not solved.success:
            raise ConvergenceError(RUNAWAY)
        within = (problem.times >= start) & (problem.times < stop)
        if within.any():
            history[within] = solved.sol(problem.times[within] - start).T.reshape(-1, *shape)
        states = solved.y.T.reshape(-1, shape[1])
        rates = kinetics.rates(states)
        quick = kinetics.pace(kinetics.slopes(states, rates)) > problem.fast
        amounts = np.abs(rates) * np.outer(np.gradient(solved.t), volumes).reshape(-1, 1)
        converted += [(amounts * ~quick).sum(0), (amounts * quick).sum(0)]
        c = np.maximum(solved.y[:, -1].reshape(shape), 0)
    problem.add_pulses(c, problem.times[-1])
    history[-1] = c
    return np.maximum(history, 0), converted  # what is cut lies within the absolute tolerance
