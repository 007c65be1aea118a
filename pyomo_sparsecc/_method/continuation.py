"""Algorithm 1: solves (R_ν,σ) for falling σ, with the start and the stopping rule of section 5.4."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from .._basics.arrays import Array
from .._basics.tolerances import LEAST_DISTANCE, PAPER_STEP, PAPER_ZERO
from .._system.sparsity import SparsityTerm
from .augmented_lagrangian import LARGEST_PENALTY, augmented_lagrangian
from .dca import penalised
from .nu_schedule import NuSchedule
from .parameters import Iterate, Parameters, SubproblemFailed
from .subproblem import GapTerm, Subproblem

_LARGEST_FIRST_GAP = 1e3  # a far start would otherwise spend its first stages on values of σ that bind nothing
_FIRST_EPSILON = 0.1  # of ‖x⁰‖: early stages need only be rough, and ε then falls with σ
_DRIFT = 100  # times the solver's accuracy: the change of f + Φ over a stage that is no progress
_START_PROXIMAL_WEIGHTS = (0.0, 0.01, 1.0)  # an objective may be unbounded over F

# Yields the iterates, and returns the last point and whether it ended before the limit on stages.
Run = Generator[Iterate, None, tuple[Array, bool]]


def start(problem: Subproblem, x: Array, gap_unit: float) -> Iterate:
    """x⁰ minimises GᵀH + ‖x‖₁/2 over F. One unit of `problem.gap` is `gap_unit` of GᵀH."""
    term = GapTerm(0.0, multiplier=2 * gap_unit)
    for proximal in _START_PROXIMAL_WEIGHTS:
        found = problem.solve(x, SparsityTerm(problem.sparsity.prices), term, proximal)
        if found is not None:
            return Iterate(found, None, term)
    raise SubproblemFailed


def sigmas(problem: Subproblem, first: Iterate, parameters: Parameters) -> Iterator[float]:
    """σ_k = σ₀ · reduction^k, where σ₀ is the gap at the start, up to a limit."""
    gap_unit = first.gap_term.multiplier / 2
    sigma = min(max(problem.gap(first.x), 0.0), _LARGEST_FIRST_GAP / gap_unit)
    return (sigma * parameters.sigma_reduction**k for k in range(1, parameters.max_stages + 1))


def has_stopped(problem: Subproblem, x: Array, previous: Array) -> bool:
    """The two tests of the stopping rule that compare a stage with the one before."""
    nonzeros = [problem.sparsity.count(point, PAPER_ZERO) for point in (x, previous)]
    return bool(np.linalg.norm(x - previous) <= PAPER_STEP and nonzeros[0] == nonzeros[1])


def continuation(
    problem: Subproblem,
    first: Iterate,
    schedule: NuSchedule,
    parameters: Parameters,
    is_feasible: Callable[[Array], bool],
    meets_distance: bool = True,
) -> Run:
    """Each stage starts from the point, the multiplier and the penalty of the one before.

    ε_k of (8) falls with σ, down to what the NLP solver resolves, and the last stage must meet that. Without
    `meets_distance`, a step of no real gain is never taken, as suits a caller that will polish the point.
    """
    x = first.x
    # This multiplier weighs the gap against ‖x‖₁/ν̃ as the start did, and this penalty would double it.
    multiplier = first.gap_term.multiplier / schedule.current
    term = GapTerm(0.0, multiplier, parameters.initial_penalty * multiplier / max(problem.gap(x), problem.accuracy))
    size = max(float(np.linalg.norm(x)), 1.0)
    for k, sigma in enumerate(sigmas(problem, first, parameters)):
        previous, share = x, max(_FIRST_EPSILON * parameters.sigma_reduction**k, LEAST_DISTANCE)
        epsilon = size * share if meets_distance else math.inf
        settled = schedule.settled and (share == LEAST_DISTANCE or not meets_distance)
        term = term._replace(sigma=sigma)
        x, term = yield from augmented_lagrangian(problem, x, term, schedule, parameters, is_feasible, epsilon)
        only_drifts = meets_distance and _only_drifts(problem, x, previous, schedule.final)
        if settled and is_feasible(x) and (only_drifts or has_stopped(problem, x, previous)):
            return x, True
        if term.penalty == LARGEST_PENALTY and not is_feasible(x):  # at a local minimum of the gap
            return x, True
    return x, False


def _only_drifts(problem: Subproblem, x: Array, previous: Array, nu: float) -> bool:
    """Where Ψ is flat, the solver's barrier moves x a little in every step, and ε can fall no further."""
    before, after = penalised(problem, previous, nu), penalised(problem, x, nu)
    return abs(before - after) <= _DRIFT * problem.accuracy * (1 + abs(after))
