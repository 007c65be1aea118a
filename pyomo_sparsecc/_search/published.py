"""The paper's two methods on their own: in the user's variables, with no finishing and no search."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._backends.lifted import LiftedSubproblem
from .._method.capped_l1 import NuSchedule
from .._method.continuation import ZERO, continuation, start
from .._method.lp_norm import lp_norm
from .._method.parameters import SubproblemFailed
from .._system.arrays import Array, widened
from .._system.curves import Curves
from .._system.gap import user_weights
from .._system.rows import Rows
from .._system.system import System
from .best import Best
from .context import Context


def run_published(best: Best, context: Context, p: float | None) -> bool:
    """Algorithms 1-3, or with `p` the comparison method. Returns whether the stopping rule was met.

    `best` gets the last iterate that is within the tolerance, since neither method looks back.
    """
    system, parameters = best.system, context.parameters
    weights, gap_unit = user_weights(system)
    problem = LiftedSubproblem(system, weights, context.compile_nlp, precise=True)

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
            problem = LiftedSubproblem(system, weights, context.compile_nlp, True, _lp_objective(system, p))
            run = lp_norm(problem, first, parameters, is_feasible)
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


def _lp_objective(system: System, p: float) -> Callable[[sp.csr_array], Rows]:
    def objective(magnitudes: sp.csr_array) -> Rows:
        size, own = magnitudes.shape[1], system.objective
        z = ca.SX.sym("z", size)
        # The shift keeps the slope at zero finite.
        term = system.price * ca.sum1((ca.DM(sp.csc_matrix(magnitudes)) @ z + ZERO) ** p)
        if own is not None and own.curves is not None:
            term += own.curves.function(z[: system.size])
        matrix = sp.csr_array((1, size)) if own is None else widened(own.matrix, size)
        return Rows(matrix, np.zeros(1), Curves(z, term), np.zeros(1, int))

    return objective
