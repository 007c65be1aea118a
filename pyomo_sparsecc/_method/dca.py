"""Algorithm 3: proximal DCA on Ψ = f + Φ + φ(·, μ, ρ) over F."""

from __future__ import annotations

import numpy as np

from .._system.arrays import Array
from .nu_schedule import NuSchedule
from .parameters import Iterate, Iterates, SubproblemFailed
from .subproblem import GapTerm, Subproblem

# The first is the weight in (34). The others serve where (34) is not convex, or the solver fails on it.
_PROXIMAL_WEIGHTS = (1.0, 1e2, 1e4)


def penalised(problem: Subproblem, x: Array, nu: float) -> float:
    """f + price · Φ, the objective of (R_ν)."""
    return problem.objective(x) + problem.price * problem.sparsity.capped_l1(x, nu)


def lagrangian(problem: Subproblem, x: Array, nu: float, gap: GapTerm) -> float:
    """Ψ(x), the augmented Lagrangian (14)."""
    return penalised(problem, x, nu) + gap.value(problem.gap(x))


def dca(problem: Subproblem, x: Array, schedule: NuSchedule, gap: GapTerm, max_steps: int) -> Iterates:
    """Steps from x in F until Ψ stops falling."""
    for _ in range(max_steps):
        nu = schedule.current
        y = descend(problem, x, nu, gap)
        schedule.advance()
        yield Iterate(y, nu, gap)
        if np.array_equal(y, x):
            break
        x = y
    return x


def descend(problem: Subproblem, x: Array, nu: float, gap: GapTerm) -> Array:
    """One step (34), or x itself if no step lowers Ψ.

    Theorem 5 promises Ψ(y) + ‖y − x‖²/2 ≤ Ψ(x) for a convex subproblem. Here a step is taken only if that holds.
    """
    before, solved = lagrangian(problem, x, nu, gap), False
    noise = problem.accuracy * (1 + abs(before))
    for proximal in _PROXIMAL_WEIGHTS:
        y = problem.solve(x, problem.sparsity.majorant(x, nu), gap, proximal * problem.proximal)
        if y is None:
            continue
        solved = True
        descent = before - lagrangian(problem, y, nu, gap) - problem.proximal * np.sum((y - x) ** 2) / 2
        if descent > noise:
            return y
        if descent >= -noise:
            break
    if not solved:
        raise SubproblemFailed
    return x
