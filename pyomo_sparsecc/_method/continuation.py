"""Algorithm 1: solves (R_ν,σ) for falling σ, with the start and the stopping rule of section 5.4."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from .augmented_lagrangian import LARGEST_PENALTY, augmented_lagrangian
from .capped_l1 import NuSchedule
from .parameters import Iterate, Parameters, SubproblemFailed
from .subproblem import GapTerm, SparsityTerm, Subproblem, Vector

ZERO = 1e-6  # section 5.4 counts smaller entries as zeros
_STILL = 1e-8
_LARGEST_FIRST_GAP = 1e3

# Yields the iterates, and returns the last point and whether it ended before the limit on stages.
Run = Generator[Iterate, None, tuple[Vector, bool]]


def start(problem: Subproblem, x: Vector, gap_unit: float) -> Iterate:
    """x⁰ minimises GᵀH + ‖x‖₁/2 over F. One unit of `problem.gap` is `gap_unit` of GᵀH."""
    term = GapTerm(0.0, multiplier=2 * gap_unit)
    for proximal in (0.0, 1e-2, 1.0):  # an objective may be unbounded over F
        found = problem.solve(x, SparsityTerm(1.0), term, proximal)
        if found is not None:
            return Iterate(found, None, term)
    raise SubproblemFailed


def sigmas(problem: Subproblem, first: Iterate, parameters: Parameters) -> Iterator[float]:
    gap_unit = first.gap_term.multiplier / 2
    sigma = min(max(problem.gap(first.x), 0.0), _LARGEST_FIRST_GAP / gap_unit)
    return (sigma * parameters.sigma_reduction**k for k in range(1, parameters.max_stages + 1))


def has_stopped(problem: Subproblem, x: Vector, previous: Vector) -> bool:
    """The two tests of the stopping rule that compare a stage with the one before."""
    nonzeros = [np.count_nonzero(np.abs(point[problem.counted]) > ZERO) for point in (x, previous)]
    return bool(np.linalg.norm(x - previous) <= _STILL and nonzeros[0] == nonzeros[1])


def continuation(
    problem: Subproblem,
    first: Iterate,
    schedule: NuSchedule,
    parameters: Parameters,
    is_feasible: Callable[[Vector], bool],
) -> Run:
    """Each stage starts from the point, the multiplier and the penalty of the one before."""
    x = first.x
    # This multiplier weighs the gap against ‖x‖₁/ν̃ as the start did, and this penalty would double it.
    multiplier = first.gap_term.multiplier / schedule.current
    term = GapTerm(0.0, multiplier, parameters.initial_penalty * multiplier / max(problem.gap(x), problem.accuracy))
    for sigma in sigmas(problem, first, parameters):
        previous, settled = x, schedule.settled
        term = term._replace(sigma=sigma)
        x, term = yield from augmented_lagrangian(problem, x, term, schedule, parameters, is_feasible)
        if settled and is_feasible(x) and has_stopped(problem, x, previous):
            return x, True
        if term.penalty == LARGEST_PENALTY and not is_feasible(x):  # at a local minimum of the gap
            return x, True
    return x, False
