"""A restart for an objective alone: Scholtes' relaxation, from the gap that the objective would choose.

Unlike a penalty, it needs no guess at how the objective compares with the gap.
"""

from __future__ import annotations

from .parameters import Iterate, Iterates
from .subproblem import GapTerm, SparsityTerm, Subproblem, Vector

_WIDEST = 1e3  # times the number of variables; it keeps the first problem from running off to infinity
_STEPS = 10
_CLOSED = 1e-7


def relaxation_path(problem: Subproblem, x: Vector, reduction: float) -> Iterates:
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
        if sigma <= _CLOSED * reduction:
            break
    return x
