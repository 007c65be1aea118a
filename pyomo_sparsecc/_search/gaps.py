"""How the gap between a merit and its bound passes between a system and the parts of a reduction."""

import math
from collections.abc import Sequence

from .._state.gap_limit import GapLimit
from .._state.state import State
from .._system.reduction import Reduced


def _share_the_goal(state: State, reduced: Reduced, children: Sequence[State]) -> bool:
    """Whether the parts' gaps add up to that of the whole."""
    has_objective = state.system.objective is not None
    return reduced.passes_bounds and all((child.system.objective is not None) == has_objective for child in children)


def hand_down_limit(state: State, reduced: Reduced, children: Sequence[State]) -> None:
    """A lone part gets the user's own limit. Several share what it allows, in proportion to their gaps so far."""
    limit = state.gap_limit
    if not any(limit[:2]) or not children or not _share_the_goal(state, reduced, children):
        return
    if len(children) == 1:
        outside = state.system.price * reduced.count_outside(state.system) * state.system.objective_unit
        children[0].gap_limit = limit._replace(outside=limit.outside + outside)
    elif all(child.x is not None for child in children):
        unit, merit = state.system.objective_unit, state.system.merit(reduced.postsolve([c.point for c in children]))
        gaps = [max(child.merit - child.bound, 0.0) * child.system.objective_unit for child in children]
        bound = max(merit - sum(gaps) / unit, state.bound)
        allowed = state.allowed_gap(merit if state.is_near(bound, merit) else bound, merit) * unit
        for child, gap in zip(children, gaps):
            share = gap / sum(gaps) if 0 < sum(gaps) < math.inf else 1 / len(children)
            child.gap_limit = GapLimit(absolute=share * allowed)


def bound_of_the_whole(
    state: State, reduced: Reduced, children: Sequence[State], gaps: list[float], merit: float
) -> float:
    """On the merit under an objective, for the log: from the parts' gaps at a point that has this merit."""
    if state.system.objective is None or not _share_the_goal(state, reduced, children):
        return state.proven.merit
    gap = sum(own * child.system.objective_unit for own, child in zip(gaps, children)) / state.system.objective_unit
    return max(merit - gap, state.proven.merit) if math.isfinite(gap) else state.proven.merit
