"""The paper's comparison method: minimise ‖x‖ₚᵖ over F with GᵀH ≤ σ, for the same σ and stopping rule."""

from __future__ import annotations

from collections.abc import Callable

from .continuation import ZERO, Run, has_stopped, sigmas
from .parameters import Iterate, Parameters, SubproblemFailed
from .subproblem import GapTerm, SparsityTerm, Subproblem, Vector

_FAILURES_IN_A_ROW = 3


def lp_norm(problem: Subproblem, first: Iterate, parameters: Parameters, is_feasible: Callable[[Vector], bool]) -> Run:
    """`problem` holds ‖x‖ₚᵖ as its own objective."""
    x, failures = first.x, 0
    for sigma in sigmas(problem, first, parameters):
        term = GapTerm(sigma)
        y = problem.solve(x, SparsityTerm(0.0), term)
        if y is None:
            if x is not first.x and is_feasible(x):
                return x, True  # σ is now too small to solve for, so x can move no further
            failures += 1
            if failures == _FAILURES_IN_A_ROW:
                raise SubproblemFailed
            continue
        x, previous, failures = y, x, 0
        yield Iterate(x, None, term)
        if is_feasible(x) and has_stopped(problem, x, previous, still=ZERO):
            return x, True
    return x, False
