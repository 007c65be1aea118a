"""The paper's loop as the default method runs it: finishing is tried early, and ends the loop when it can."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from .._backends.lifted import LiftedSubproblem
from .._finishing.polisher import Polisher
from .._method.capped_l1 import NuSchedule
from .._method.continuation import continuation, start
from .._method.parameters import Iterate, SubproblemFailed
from .._presolve.polyhedron import curved_directions
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.gap import gap_weights
from .descent import cross_branches

_CLEAR = 1e-4  # the gap, beside the square of the largest entry, at which the branch can be read off
_MOST_ITERATES = 60
_FUTILE = 1e3  # if μ grows by this much and the gap stays, the point is a local minimum of the gap
_HURRIED_GAP_UNIT = 3e3  # when any solution will do, the start weighs the gap so heavily that it is one
_DCA_STEPS = 2  # a multiplier update serves better than polishing a point that it will move anyway


def run_loop(best: Incumbent, context: Context, any_solution: bool = False) -> None:
    """With `any_solution`, the first one ends it."""
    system = best.system
    problem = LiftedSubproblem(system, gap_weights(system), context.compile_nlp)
    polisher = context.polisher(system)
    # Once a convex system has one solution, the polyhedron of all is known.
    any_solution = any_solution or (system.objective is None and curved_directions(system) is not None)
    gap_unit = _HURRIED_GAP_UNIT if any_solution else 1.0
    try:
        for count, (iterate, settled) in enumerate(islice(_iterates(problem, gap_unit, context), _MOST_ITERATES)):
            context.record("start" if count == 0 else "loop", system, iterate.x, iterate)
            best.note(iterate.x)
            clear = problem.gap(iterate.x) <= _CLEAR * system.magnitude(iterate.x) ** 2
            if count == 0 or clear or (settled and count % 3 == 0):
                before = best.merit
                found = offer_polished(best, polisher, iterate.x, context)
                stalled = clear and count > 0 and best.merit == before and system.objective is None
                if best.proven or (found and (any_solution or stalled or (settled and clear))):
                    return
    except SubproblemFailed:
        best.failure = problem.last_failure
        best.note(problem.last_iterate)
    offer_polished(best, polisher, problem.last_iterate, context)


def offer_polished(best: Incumbent, polisher: Polisher, x: Array, context: Context, stage: str = "finish") -> bool:
    """Whether x could be finished, better or not."""
    found = polisher.polish(x)
    if found is not None and best.system.objective is not None:
        found = cross_branches(polisher, found)
    if best.offer(found):
        context.record(stage, best.system, best.point)
    return found is not None


def _iterates(problem: LiftedSubproblem, gap_unit: float, context: Context) -> Iterator[tuple[Iterate, bool]]:
    """Each iterate, and whether ν̃ has reached ν. Both are shares of the largest entry of the start."""
    system = problem.system
    parameters = replace(context.parameters, max_dca_steps=min(context.parameters.max_dca_steps, _DCA_STEPS))
    first = start(problem, system.start, gap_unit)
    size = system.magnitude(first.x)
    steps = parameters.nu_steps if system.counted.any() else 1
    schedule = NuSchedule(parameters.nu * size, steps, size)
    yield first, False
    closed = 1e-2 * _CLEAR * size**2
    least, multiplier = math.inf, math.inf  # when the gap last halved
    for iterate in continuation(problem, first, schedule, parameters, lambda x: problem.gap(x) <= closed):
        yield iterate, schedule.settled
        if (gap := problem.gap(iterate.x)) <= max(least / 2, closed):
            least, multiplier = gap, max(iterate.gap_term.multiplier, 1.0)
        elif iterate.gap_term.multiplier > _FUTILE * multiplier:
            return
