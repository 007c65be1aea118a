"""Solutions for a leader's yes-or-no choices over a follower's LP, from the MILP of strong duality."""

from __future__ import annotations

import numpy as np

from .._backends.tree import Limits, Point
from .._basics.arrays import largest
from .._bounds import milp
from .._bounds.branch_and_bound import solution_at
from .._presolve.strong_duality import linear_gap, without_pairs
from .._state.context import Context
from .._state.state import State

_REACH = 100.0  # of a multiplier, beside the best point's entries. It is a guess, so no bound comes of this MILP.


def has_linear_gap(state: State, context: Context) -> bool:
    return state.system.linear_program and state.system.fact(linear_gap, context.clock) is not None


def solve_by_duality(state: State, context: Context) -> None:
    system, polisher = state.system, context.polisher(state.system)
    gap = system.fact(linear_gap, context.clock)
    assert gap is not None
    unbounded = np.isinf(system.box).any(axis=0)
    if (program := without_pairs(system, gap, _REACH * max(largest(state.best_point[unbounded]), 1.0))) is None:
        return

    def offer(point: Point) -> float:
        x = point.x[: system.size]
        if state.incumbent.would_improve(x) and not state.offer(solution_at(polisher, Point(x, system.branch_at(x)))):
            state.offer_polished(polisher, x)
        return state.merit

    def goes_on(merit: float, bound: float) -> bool:
        return (context.effort > 0 or state.x is None) and context.ticks_left(merit, bound) > 0

    milp.search(State(program, state.tolerance), context, goes_on, offer, None, Limits())
