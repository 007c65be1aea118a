"""The paper's comparison method: minimise ‖x‖ₚᵖ over F with GᵀH ≤ σ, for the same σ and stopping rule.

An interior-point solver stalls on the concave objective, so each stage is solved by its tangents: weighted ℓ1.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .continuation import ZERO, Run, has_stopped, sigmas
from .parameters import Iterate, Parameters, SubproblemFailed
from .subproblem import GapTerm, SparsityTerm, Subproblem, Vector

_SMALLEST_SIGMA = 1e-10  # below it the feasible set has no interior to speak of


def lp_norm(
    problem: Subproblem, first: Iterate, p: float, parameters: Parameters, is_feasible: Callable[[Vector], bool]
) -> Run:
    def value(x: Vector) -> float:
        return problem.objective(x) + problem.price * float(np.sum((np.abs(x[problem.counted]) + ZERO) ** p))

    x = first.x
    for sigma in sigmas(problem, first, parameters):
        previous, term = x, GapTerm(max(sigma, _SMALLEST_SIGMA) if is_feasible(x) else sigma)
        for _ in range(parameters.max_dca_steps):
            y = problem.solve(x, SparsityTerm(p * (np.abs(x[problem.counted]) + ZERO) ** (p - 1)), term)
            if y is None and not is_feasible(x):
                raise SubproblemFailed
            acceptable = is_feasible(x) or problem.gap(x) <= term.sigma + problem.accuracy * term.sigma
            if y is None or (acceptable and value(y) > value(x) - problem.accuracy * (1 + abs(value(x)))):
                break
            x = y
            yield Iterate(x, None, term)
        if is_feasible(x) and has_stopped(problem, x, previous):
            return x, True
    return x, False
