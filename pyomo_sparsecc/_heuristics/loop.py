"""The paper's loop as the default method runs it: polishing is tried early, and ends the loop when it can."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from .._backends.lifted import LiftedSubproblem
from .._basics.tolerances import CLEAR_GAP, CLOSED_GAP
from .._method.continuation import continuation, start
from .._method.nu_schedule import NuSchedule
from .._method.parameters import Iterate, SubproblemFailed
from .._state.context import Context
from .._state.state import State
from .._structure.gap import gap_weights
from .._structure.monotone import gap_hessian

# Enough for ν̃ to reach ν and the gap to close. A fresh start gains more than going on.
_MOST_ITERATES = 60
_STALLED_GROWTH = 1e3  # if μ grows by this much and the gap stays, the point is a local minimum of the gap
_FEASIBILITY_GAP_UNIT = 3e3  # when any solution will do, the start weighs the gap so heavily that it is one
_DCA_STEPS = 2  # a multiplier update serves better than polishing a point that it will move anyway


def run_loop(state: State, context: Context) -> None:
    """Algorithms 1-3, with an iterate polished into an exact solution whenever its branch is clear.

    It ends once polishing stops gaining. On a monotone system the first solution ends it, since that gives all.
    """
    system = state.system
    problem = LiftedSubproblem(system, gap_weights(system), context.compile_nlp)
    polisher = context.polisher(system)
    any_solution = system.objective is None and system.fact(gap_hessian, context.clock) is not None
    gap_unit = _FEASIBILITY_GAP_UNIT if any_solution else 1.0
    try:
        for count, (iterate, settled) in enumerate(islice(_iterates(problem, gap_unit, context), _MOST_ITERATES)):
            state.record(iterate.x, iterate, "start" if count == 0 else "loop")
            state.note(iterate.x)
            clear = problem.gap(iterate.x) <= CLEAR_GAP * system.sparsity.magnitude(iterate.x) ** 2
            if count == 0 or clear or (settled and count % 3 == 0):
                before = state.merit
                found = state.offer_polished(polisher, iterate.x, "finish")
                stalled = clear and count > 0 and state.merit == before and system.objective is None
                if state.settled or (found and (any_solution or stalled or (settled and clear))):
                    return
            if not context.goes_on:
                break
    except SubproblemFailed:
        state.nlp_failure = problem.last_failure
        state.note(problem.last_iterate)
    state.offer_polished(polisher, problem.last_iterate, "finish")


def _iterates(problem: LiftedSubproblem, gap_unit: float, context: Context) -> Iterator[tuple[Iterate, bool]]:
    """Each iterate, and whether ν̃ has reached ν. Both are shares of the largest entry of the start."""
    system = problem.system
    parameters = replace(context.parameters, max_dca_steps=min(context.parameters.max_dca_steps, _DCA_STEPS))
    first = start(problem, system.start, gap_unit)
    size = system.sparsity.magnitude(first.x)
    schedule = NuSchedule(parameters.nu * size, parameters.nu_steps if system.sparsity else 1, size)
    yield first, False
    closed = CLOSED_GAP * size**2
    least, multiplier = math.inf, math.inf  # when the gap last halved
    for iterate in continuation(
        problem, first, schedule, parameters, lambda x: problem.gap(x) <= closed, meets_distance=False
    ):
        yield iterate, schedule.settled
        if (gap := problem.gap(iterate.x)) <= max(least / 2, closed):
            least, multiplier = gap, max(iterate.gap_term.multiplier, 1.0)
        elif iterate.gap_term.multiplier > _STALLED_GROWTH * multiplier:
            return
