"""Fresh starts, for systems whose solutions lie on many branches."""

import contextlib
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .._backends.lifted import LiftedSubproblem
from .._backends.nlp import ITERATIONS
from .._basics.arrays import Array
from .._basics.clock import Stopped
from .._basics.effort import RESCUE_RESTARTS
from .._basics.tolerances import LOCAL_AGREEMENT
from .._finishing.crossing import polished
from .._method.penalty_path import penalty_path
from .._state.context import Context
from .._state.state import State
from .._structure.gap import gap_weights
from .._system.domains import domain_margins, enter_domain
from .._system.system import System

_FEWEST_RESCUES = 2  # however large the system: one near the given start, and one further off
_MOST = 24  # restarts, so that a tiny system does not get thousands
# Restarts under an objective that may run at once: few, since each batch gains from the last one's incumbent.
_BATCH = 4
_PATIENCE = 5  # restarts in a row without a better value, or without any solution: a wide basin would have been hit
_AGREEING = 2  # further runs that reach the incumbent's objective value: one alone may be chance
_USUAL = 3  # runs, and half of all, that reach the incumbent's count, as where routes tie: fewer may be chance
_OBJECTIVE_ITERATIONS = 100  # a solve that needs more seldom ends well


class _Restart(NamedTuple):
    system: System
    size: float  # of the largest entry that a solution is expected to have
    number: int
    incumbent: float  # its merit
    is_rescue: bool  # no solution is known, so the start itself may be the trouble


class _Result(NamedTuple):
    x: Array | None
    last_iterate: Array
    rays: list[tuple[Array, Array]]
    merit: float  # of x; or of the last iterate, if that was no better than the incumbent and so not polished


def restart(state: State, context: Context) -> None:
    """Follows `penalty_path` from random starts and weights, until more are unlikely to gain.

    Under an objective that is when runs keep reaching its value, or keep failing to beat it. Without one, it is when
    a run finds its support again, when most match its count, or when it is exceptionally sparse. They also end if
    the first few find no solution at all, as on the set of optima, which may have no interior.
    """
    system, polisher = state.system, context.polisher(state.system)
    if system.objective is not None and state.agreements >= _AGREEING * context.effort:
        return
    count = math.ceil(_MOST * context.effort)
    if state.x is None:
        count = max(RESCUE_RESTARTS.rounds(system.nlp_work, context.effort), _FEWEST_RESCUES)
    improved_at, is_barren = 0, state.x is not None
    with contextlib.closing(_in_batches(state, context, count)) as results:
        for done, result in enumerate(filter(None, results), 1):
            is_barren &= result.x is None
            is_second = result.x is not None and state.x is not None
            has_same_support = is_second and np.array_equal(result.x != 0, state.x != 0)
            state.agreements += state.is_matched_by(result.merit)
            if state.offer(result.x):
                improved_at = done
            state.note(result.last_iterate)
            polisher.rays += result.rays
            state.submit_rays(polisher)
            if system.objective is None:
                is_usual = state.agreements >= max(_USUAL * context.effort, done / 2)
                is_enough = done >= context.effort and (has_same_support or is_usual or _is_exceptional(state))
            else:
                is_idle = state.x is not None and done - improved_at >= _PATIENCE * context.effort
                is_enough = is_idle or state.agreements >= _AGREEING * context.effort
            if state.settled or is_enough or not context.goes_on or (is_barren and done >= _PATIENCE * context.effort):
                break


def _in_batches(state: State, context: Context, count: int) -> Generator[_Result | None]:
    """Each batch knows the incumbent from the ones before. They are fixed, so an executor changes only the time."""
    system, size, is_rescue = state.system, state.system.sparsity.magnitude(state.best_point), state.x is None
    length = _MOST if system.objective is None else _BATCH
    for first in range(0, count, length):
        numbers = range(first, min(first + length, count))
        yield from context.map(_restart, [_Restart(system, size, k, state.merit, is_rescue) for k in numbers])


def _is_exceptional(state: State) -> bool:
    """An ordinary vertex has a nonzero for each active row. Far fewer is structure, which chance seldom beats."""
    if (x := state.x) is None:
        return False
    system = state.system
    slack = np.minimum(system.rows(x) - system.bounds.row_lower, system.bounds.row_upper - system.rows(x))
    active = (slack <= system.allowance(x))[system.general_rows]
    return bool(2 * np.count_nonzero(x) <= np.count_nonzero(active))


def _restart(job: _Restart, context: Context) -> _Result:
    system, rng, polisher, found = job.system, context.rng(1 + job.number), context.polisher(job.system), None
    x, weights = _start(job, rng)
    multiplier = 0.25 / job.size**2 if system.objective is None else 10 ** rng.uniform(-4, 1)
    iterations = ITERATIONS if job.is_rescue or system.objective is None else _OBJECTIVE_ITERATIONS
    # With nothing to count, closing the gap can only raise the value, so a path that has reached this one can end.
    cutoff = math.inf
    if system.objective is not None and not system.sparsity and not job.is_rescue:
        cutoff = job.incumbent - LOCAL_AGREEMENT * system.objective_size(job.incumbent)
    with contextlib.suppress(Stopped):
        problem = LiftedSubproblem(system, weights, context.compile_nlp, iterations=iterations)
        for iterate in penalty_path(problem, x, job.size, multiplier, rng):
            if system.value(x := iterate.x) >= cutoff:
                return _Result(None, x, [], system.value(x))
        found = polished(polisher, x)
    return _Result(found, x, polisher.rays, math.inf if found is None else system.merit(found))


def _start(job: _Restart, rng: np.random.Generator) -> tuple[Array, Array]:
    """A point, and the weights of the pairs in the gap.

    The path's own random ℓ1 weights move too little, and under an objective there may be none. So every third run for
    a count, and every run for an objective, draws the pairs' weights too. Some move the start as well.
    """
    system, number, weights = job.system, job.number, gap_weights(job.system)
    if system.objective is None and not job.is_rescue and number % 3 != 2:
        return system.start, weights
    weights = weights * np.exp(rng.standard_normal(system.pairs))
    radius = max(job.size, 1.0) * 3.0 ** (number % 4 - 1) if job.is_rescue else job.size * (number % 4 >= 2)
    moved = system.start + radius * rng.standard_normal(system.size)
    return enter_domain(system, moved, system.fact(domain_margins)), weights
