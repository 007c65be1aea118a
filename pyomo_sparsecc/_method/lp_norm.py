"""The paper's comparison method: minimise ‖x‖ₚᵖ over F with GᵀH ≤ σ, for the same σ and stopping rule.

An interior-point solver stalls on the concave objective, so each stage is solved by its tangents: weighted ℓ1.
"""

from collections.abc import Callable

from .._basics.arrays import Array
from .._basics.tolerances import PAPER_ZERO, SMALLEST_SIGMA
from .._system.sparsity import SparsityTerm
from .continuation import Run, has_stopped, sigmas
from .parameters import Iterate, Parameters, SubproblemFailed
from .subproblem import GapTerm, Subproblem


def lp_norm(
    problem: Subproblem, first: Iterate, p: float, parameters: Parameters, is_feasible: Callable[[Array], bool]
) -> Run:
    """Each step minimises Σ p(|x_j| + ε)^(p−1)|y_j|, the tangent of Σ (|y_j| + ε)^p at x."""
    sparsity = problem.sparsity

    def value(x: Array) -> float:
        return problem.objective(x) + problem.price * float(sparsity.prices @ (sparsity.sizes(x) + PAPER_ZERO) ** p)

    x = first.x
    for sigma in sigmas(problem, first, parameters):
        previous, term = x, GapTerm(max(sigma, SMALLEST_SIGMA) if is_feasible(x) else sigma)
        for _ in range(parameters.max_dca_steps):
            y = problem.solve(x, SparsityTerm(sparsity.prices * p * (sparsity.sizes(x) + PAPER_ZERO) ** (p - 1)), term)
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
