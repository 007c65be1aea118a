"""The paper's two methods on their own: in the user's variables, with no finishing and no search."""

from __future__ import annotations

import numpy as np

from .._backends.lifted import LiftedSubproblem
from .._method.capped_l1 import NuSchedule
from .._method.continuation import ZERO, continuation, start
from .._method.lp_norm import lp_norm
from .._method.parameters import SubproblemFailed
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.gap import user_weights


def run_published(best: Incumbent, context: Context, p: float | None) -> bool:
    """Algorithms 1-3, or with `p` the comparison method. Returns whether it ran to its end.

    `best` gets the last iterate that is within the tolerance, since neither method looks back.
    """
    system, parameters = best.system, context.parameters
    weights, gap_unit = user_weights(system)
    problem = LiftedSubproblem(system, weights, context.compile_nlp, tolerance=1e-8)

    def is_feasible(x: Array) -> bool:
        return system.residual(x) <= context.tolerance

    def keep(x: Array) -> None:
        rounded = np.where(system.counted & (np.abs(x) <= ZERO), np.clip(0.0, *system.box), x)
        best.note(x)
        if feasible := [point for point in (rounded, x) if is_feasible(point)]:
            best.x, best.merit = feasible[0], system.merit(feasible[0])

    try:
        first = start(problem, system.start, gap_unit)
        context.record("start", system, first.x, first)
        keep(first.x)
        if p is None:
            run = continuation(problem, first, NuSchedule(parameters.nu, parameters.nu_steps), parameters, is_feasible)
        else:
            run = lp_norm(problem, first, p, parameters, is_feasible)
        while True:
            iterate = next(run)
            context.record("loop", system, iterate.x, iterate)
            keep(iterate.x)
    except StopIteration as end:
        return bool(end.value[1])
    except SubproblemFailed:
        best.failure = problem.last_failure
        best.note(problem.last_iterate)
        return False
