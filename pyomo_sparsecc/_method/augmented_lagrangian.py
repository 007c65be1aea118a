"""Algorithm 2: an augmented Lagrangian for (R_ν,σ), which keeps F and penalises h = GᵀH − σ ≤ 0."""

import math
from collections.abc import Callable, Generator

from .._basics.arrays import Array
from .._system.sparsity import SparsityTerm
from .dca import dca, lagrangian, penalised
from .nu_schedule import NuSchedule
from .parameters import Iterate, Parameters
from .subproblem import GapTerm, Subproblem

LARGEST_PENALTY = 1e20  # beyond this the subproblem is all rounding error


def update(term: GapTerm, gap: float, last_error: float, parameters: Parameters) -> tuple[GapTerm, float]:
    """Steps 2 and 3 of Algorithm 2: the next μ and ρ, and |ξ|.

    μ becomes max(μ + ρh, 0), and ξ = min(μ/ρ, −h). Unless |ξ| has fallen by the factor ϑ, ρ becomes max(γρ, μ^(1+τ)).
    """
    h = gap - term.sigma
    multiplier = max(term.multiplier + term.penalty * h, 0.0)  # (17)
    error = abs(min(multiplier / term.penalty, -h))  # (18), with the quotient that Theorem 4's proof uses
    penalty = term.penalty
    if not error <= parameters.progress_ratio * last_error:  # (19), which a NaN for "no last error" fails
        penalty = max(parameters.penalty_growth * penalty, multiplier ** (1 + parameters.penalty_exponent))  # (20)
    return GapTerm(term.sigma, multiplier, min(penalty, LARGEST_PENALTY)), error


def augmented_lagrangian(
    problem: Subproblem,
    x: Array,
    term: GapTerm,
    schedule: NuSchedule,
    parameters: Parameters,
    is_feasible: Callable[[Array], bool],
    epsilon: float = math.inf,
) -> Generator[Iterate, None, tuple[Array, GapTerm]]:
    """Runs until |ξ| ≤ σ, or until `is_feasible` finds that no smaller gap is needed. Returns x, and μ and ρ.

    `epsilon` is the ε_l of (16).
    """
    limits = parameters.max_dca_steps, epsilon, parameters.stationarity == "directional"
    upsilon, feasible = lagrangian(problem, x, schedule.final, term), None
    error = math.nan
    for _ in range(parameters.max_multiplier_updates):
        x = yield from dca(problem, x, schedule, term, *limits)
        value = lagrangian(problem, x, schedule.current, term)
        if value > upsilon and feasible is None:  # a feasible point is sought only once Υ has need of it
            feasible = problem.solve(x, SparsityTerm(0.0), GapTerm(term.sigma), proximal=1.0)
            upsilon = math.inf if feasible is None else max(upsilon, penalised(problem, feasible, schedule.final))
        if value > upsilon and feasible is not None:
            # At a feasible point L ≤ f + Φ ≤ Υ, and DCA only descends, so starting there meets (16).
            yield Iterate(feasible, schedule.current, term)
            x = yield from dca(problem, feasible, schedule, term, *limits)
        if is_feasible(x):
            break
        term, error = update(term, problem.gap(x), error, parameters)
        if error <= term.sigma:
            break
    return x, term
