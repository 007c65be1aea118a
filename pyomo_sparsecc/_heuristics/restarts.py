"""Fresh starts, for systems whose solutions lie on many branches."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .._backends.lifted import LiftedSubproblem
from .._backends.nlp import ITERATIONS
from .._finishing.crossing import polished
from .._method.penalty_path import penalty_path
from .._method.relaxation_path import relaxation_path
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.domains import domain_margins, enter_domain
from .._system.effort import OBJECTIVE_RESTARTS, SPARSE_RESTARTS
from .._system.gap import gap_weights
from .._system.system import System
from .._system.tolerances import LOCAL_AGREEMENT

_FEWEST_RESCUES = 2
_PENALTY_FIRST = 5
_BATCH = 4  # restarts under an objective that may run at once
_PATIENCE = 7  # restarts in a row without a better objective value
_AGREEING = 2  # further runs that reach the incumbent's objective value
_USUAL = 3  # runs, and half of all, that reach the incumbent's count, as where routes tie
_OBJECTIVE_ITERATIONS = 100  # a solve that needs more seldom ends well


class _Restart(NamedTuple):
    system: System
    size: float
    number: int
    incumbent: float  # its merit
    lost: bool  # no solution is known, so the start itself may be the trouble


class _Result(NamedTuple):
    x: Array | None
    last_iterate: Array
    rays: list[tuple[Array, Array]]
    merit: float  # of x; or of the last iterate, if that was no better than the incumbent and so not polished


def restart(state: State, context: Context) -> None:
    """The batches are fixed, so an executor changes nothing but the time.

    They end early once the incumbent is unlikely to be beaten: when they keep reaching its objective value, or without
    an objective when one finds its support again, when most match its count, or when it is exceptional.
    """
    system, lost = state.system, state.x is None
    count = context.rounds(SPARSE_RESTARTS if system.sparsity else OBJECTIVE_RESTARTS, system)
    if system.objective is not None and state.agreements >= _AGREEING * context.effort:
        return
    count = min(count, round(_AGREEING * context.effort)) if state.confirmed else count
    size = system.sparsity.magnitude(state.best_point)
    count = max(count, _FEWEST_RESCUES * lost)
    numbers = list(range(count))
    if system.objective is not None and not system.sparsity:  # the penalty paths are the cheaper kind
        numbers = [2 * k + 1 for k in numbers[:_PENALTY_FIRST]] + [
            k for k in numbers if k % 2 == 0 or k > 2 * _PENALTY_FIRST
        ]
    numbers = numbers[:count]
    polisher, improved_at = context.polisher(system), 0
    with contextlib.closing(_in_batches(state, context, numbers, size)) as results:
        for done, result in enumerate(filter(None, results), 1):
            again = result.x is not None and state.x is not None and np.array_equal(result.x != 0, state.x != 0)
            state.agreements += state.is_matched_by(result.merit)
            improved_at = done if state.offer(result.x) else improved_at
            state.note(result.last_iterate)
            polisher.rays += result.rays
            state.submit_rays(polisher)
            if system.objective is None:
                is_usual = state.agreements >= max(_USUAL * context.effort, done / 2)
                state.confirmed = done >= context.effort and (again or is_usual or _is_exceptional(state))
            else:
                idle = state.x is not None and done - improved_at >= _PATIENCE * context.effort
                state.confirmed = idle or state.agreements >= _AGREEING * context.effort
            if state.settled or state.confirmed:
                break


def _in_batches(state: State, context: Context, numbers: list[int], size: float) -> Generator[_Result | None]:
    """Each batch knows the incumbent from the ones before."""
    lost, length = state.x is None, _BATCH if state.system.objective is not None else max(len(numbers), 1)
    for first in range(0, len(numbers), length):
        jobs = [_Restart(state.system, size, k, state.merit, lost) for k in numbers[first : first + length]]
        yield from context.map(_restart, jobs)


def _is_exceptional(state: State) -> bool:
    """An ordinary vertex has a nonzero for each active row. Far fewer is structure, which chance seldom beats."""
    if (x := state.x) is None:
        return False
    system = state.system
    slack = np.minimum(system.rows(x) - system.bounds.row_lower, system.bounds.row_upper - system.rows(x))
    active = (slack <= system.allowance(x))[system.general_rows]
    return bool(2 * np.count_nonzero(x) <= np.count_nonzero(active))


def _restart(job: _Restart, context: Context) -> _Result:
    system, size, number, incumbent, lost = job
    rng, polisher, found = context.rng(1 + number), context.polisher(system), None
    weights, x, multiplier = gap_weights(system), system.start, 0.25 / size**2
    # Random ℓ1 weights alone move too little, and with an objective there may be none.
    if lost or (number > 0 if system.objective is not None else number % 3 == 2):
        weights = weights * np.exp(rng.standard_normal(system.pairs))
        radius = max(size, 1.0) * 3 ** (number % 4) / 3 if lost else size * (number % 4 >= 2)
        x = enter_domain(system, x + radius * rng.standard_normal(system.size), system.fact(domain_margins))
    if system.objective is not None:
        multiplier = 10 ** rng.uniform(-4, 1)
    with contextlib.suppress(Stopped):
        iterations = ITERATIONS if lost or system.objective is None else _OBJECTIVE_ITERATIONS
        problem = LiftedSubproblem(system, weights, context.compile_nlp, iterations=iterations)
        is_plain = system.objective is not None and not system.sparsity
        if is_plain and number % 2 == 0:
            path = relaxation_path(problem, x, rng.uniform(0.1, 0.4))
        else:
            path = penalty_path(problem, x, size, multiplier, rng)
        for x, *_ in path:
            # Closing the gap can only raise the value.
            if (
                is_plain
                and not lost
                and system.value(x) >= incumbent - LOCAL_AGREEMENT * system.objective_size(incumbent)
            ):
                return _Result(None, x, [], system.value(x))
        found = polished(polisher, x)
    return _Result(found, x, polisher.rays, math.inf if found is None else system.merit(found))
