"""A restart for an objective alone: Scholtes' relaxation, from the gap that the objective would choose.

Unlike a penalty, it needs no guess at how the objective compares with the gap.
"""

from __future__ import annotations

from .._system.arrays import Array
from .._system.sparsity import SparsityTerm
from .._system.tolerances import CLOSED_GAP
from .parameters import Iterate, Iterates
from .subproblem import GapTerm, Subproblem

_WIDEST = 1e3  # times the number of variables; it keeps the first problem from running off to infinity
_STEPS = 10


def relaxation_path(problem: Subproblem, x: Array, reduction: float) -> Iterates:
    sigma = _WIDEST * len(x)
    for step in range(_STEPS):
        term = GapTerm(sigma)
        y = problem.solve(x, SparsityTerm(0.0), term)
        if y is None and step:
            break
        if y is not None:
            x = y
            yield Iterate(x, None, term)
        sigma = min(sigma, problem.gap(x)) * reduction ** (1 + step // 4)
        if sigma <= CLOSED_GAP / 10 * reduction:
            break
    return x
