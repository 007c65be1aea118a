"""Algorithm 3: proximal DCA on Ψ = f + Φ + φ(·, μ, ρ) over F, and the variant of Remark 3."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from .._basics.arrays import Array
from .._system.sparsity import SparsityTerm
from .nu_schedule import NuSchedule
from .parameters import Iterate, Iterates, SubproblemFailed
from .subproblem import GapTerm, Subproblem

# The first is the weight in (34). The others serve where (34) is not convex, or the solver fails on it.
_PROXIMAL_WEIGHTS = (1.0, 1e2, 1e4)
NEARLY_AT_KINK = 0.1  # of ν: within this, the other piece is nearly active too
MOST_PIECES = 16  # choices that one step tries, beside the plain one: all of four items near the kink, at an NLP each


def penalised(problem: Subproblem, x: Array, nu: float) -> float:
    """f + price · Φ, the objective of (R_ν)."""
    return problem.objective(x) + problem.price * problem.sparsity.capped_l1(x, nu)


def lagrangian(problem: Subproblem, x: Array, nu: float, gap: GapTerm) -> float:
    """Ψ(x), the augmented Lagrangian (14)."""
    return penalised(problem, x, nu) + gap.value(problem.gap(x))


def dca(
    problem: Subproblem,
    x: Array,
    schedule: NuSchedule,
    gap: GapTerm,
    max_steps: int,
    epsilon: float = math.inf,
    directional: bool = False,
) -> Iterates:
    """Steps from x in F until Ψ stops falling, and the distance in (16) is at most `epsilon`."""
    for _ in range(max_steps):
        nu = schedule.current
        y, distance = descend(problem, x, nu, gap, epsilon)
        if directional and np.array_equal(y, x):
            y, distance = _on_other_pieces(problem, x, nu, gap) or (y, distance)
        schedule.advance()
        yield Iterate(y, nu, gap, distance)
        if np.array_equal(y, x):
            break
        x = y
    return x


def descend(
    problem: Subproblem, x: Array, nu: float, gap: GapTerm, epsilon: float = math.inf, switched: Array | None = None
) -> tuple[Array, float]:
    """One step (34), or x itself if it is not worth taking; and the distance ε of (16) that the step shows.

    Theorem 5 promises Ψ(y) + ‖y − x‖²/2 ≤ Ψ(x) for a convex subproblem. A step is taken only if that holds, up to the
    solver's accuracy. One that gains no more than that accuracy is taken while ε is above `epsilon`.
    """
    before, distance = lagrangian(problem, x, nu, gap), None
    noise, model = problem.accuracy * (1 + abs(before)), problem.sparsity.majorant(x, nu, switched)
    for proximal in problem.proximal * np.array(_PROXIMAL_WEIGHTS):
        if (y := problem.solve(x, model, gap, float(proximal))) is None:
            continue
        distance = _distance(problem, model, y, nu, proximal * (y - x))
        descent = before - lagrangian(problem, y, nu, gap) - problem.proximal * np.sum((y - x) ** 2) / 2
        if descent > noise or (descent >= -noise and distance > epsilon):
            return y, distance
        if descent >= -noise:
            break
    if distance is None:
        raise SubproblemFailed
    return x, distance


def _distance(problem: Subproblem, model: SparsityTerm, y: Array, nu: float, pull: Array) -> float:
    """y is stationary for its subproblem, which differs from (16) at y by the proximal pull and any change of piece."""
    own = problem.sparsity.majorant(y, nu)
    change = np.sign(y) * (own.weights - model.weights) - (own.slopes - model.slopes)
    return float(np.linalg.norm(problem.price * change - pull))


def _on_other_pieces(problem: Subproblem, x: Array, nu: float, gap: GapTerm) -> tuple[Array, float] | None:
    """The best step over the choices of nearly active pieces, or None if none lowers Ψ."""
    steps = []
    for switched in islice(_choices(problem.sparsity.near_kink(x, nu, NEARLY_AT_KINK)), MOST_PIECES):
        try:
            steps.append(descend(problem, x, nu, gap, switched=switched))
        except SubproblemFailed:
            continue
    moved = (step for step in steps if not np.array_equal(step[0], x))
    return min(moved, key=lambda step: lagrangian(problem, step[0], nu, gap), default=None)


def _choices(items: Array) -> Iterator[Array]:
    """All of them, and then each subset, the smallest first."""
    subsets = chain.from_iterable(combinations(items.tolist(), size) for size in range(1, len(items)))
    return map(np.array, chain([items] if len(items) else [], subsets))
