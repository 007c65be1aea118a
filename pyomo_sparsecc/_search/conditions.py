"""The conditions of the strategy table that belong to no one step."""

from __future__ import annotations

import math

from .._bounds.branch_and_bound import is_small
from .._system.matching import matching
from .context import Context
from .state import State

_SECOND_LOOK_WORK = 15_000
_LOOP_WORK, _LOOP_PAIRS = 15_000, 2000


def solved(state: State, context: Context) -> bool:
    return state.x is not None


def unsolved(state: State, context: Context) -> bool:
    return state.x is None


def answered(state: State, context: Context) -> bool:
    """There is a solution, or it is known that there is none, exact or otherwise."""
    return state.x is not None or state.settled


def consistent(state: State, context: Context) -> bool:
    return not state.proven.inconsistent


def count_settled(state: State, context: Context) -> bool:
    return state.x is None or state.count_proven or state.proven.unbounded


def no_objective(state: State, context: Context) -> bool:
    return state.system.objective is None


def has_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None


def objective_first(state: State, context: Context) -> bool:
    return state.system.objective_first


def traded_off(state: State, context: Context) -> bool:
    return state.system.objective is not None and not state.system.objective_first


def budgeted(state: State, context: Context) -> bool:
    return math.isfinite(state.system.budget)


def unbudgeted(state: State, context: Context) -> bool:
    return has_objective(state, context) and no_budget(state, context)


def stubborn(state: State, context: Context) -> bool:
    return not state.is_optional and not state.proven.inconsistent


def uniqueness_known(state: State, context: Context) -> bool:
    """Or too dear to ask a second time."""
    asked = "unique" in state.tried and sizeable(state, context)
    return state.x is None or state.proven.unique or state.another is not None or asked


def alternatives_settled(state: State, context: Context) -> bool:
    return state.proven.no_other_support or state.has_all_wanted


def counts(state: State, context: Context) -> bool:
    return bool(state.system.sparsity)


def linear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is None


def nonlinear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is not None


def polyhedral(state: State, context: Context) -> bool:
    return state.system.polyhedral


def not_polyhedral(state: State, context: Context) -> bool:
    return not polyhedral(state, context)


def mixed_lcp(state: State, context: Context) -> bool:
    return state.system.affine and state.system.pairs > 0 and state.system.fact(matching).complete


def sizeable(state: State, context: Context) -> bool:
    """Then Newton's method is worth several tries, since the loop is slow."""
    return state.system.work > _LOOP_WORK


def modest(state: State, context: Context) -> bool:
    return state.system.work <= _LOOP_WORK * max(context.effort, 1)


def loop_too_dear(state: State, context: Context) -> bool:
    """A cheaper step has solved a system on which one run of the loop would cost many times as much."""
    if polyhedral(state, context) or modest(state, context):
        return False
    return "loop" not in state.tried or state.system.pairs > _LOOP_PAIRS


def loop_affordable(state: State, context: Context) -> bool:
    return not loop_too_dear(state, context)


def small(state: State, context: Context) -> bool:
    return is_small(state, context)


def tree_affordable(state: State, context: Context) -> bool:
    return context.proving or (context.effort > 0 and is_small(state, context))


def needed(state: State, context: Context) -> bool:
    return not state.is_optional


def no_budget(state: State, context: Context) -> bool:
    return math.isinf(state.system.budget)


def merit_open(state: State, context: Context) -> bool:
    return not state.merit_proven


def nlps_affordable(state: State, context: Context) -> bool:
    """Unless implicit programming has solved a system on which each NLP would cost as much as all of that."""
    return modest(state, context) or not (state.confirmed and "design" in state.tried)


def searching(state: State, context: Context) -> bool:
    return context.effort > 0


def proving(state: State, context: Context) -> bool:
    return context.proving


def large(state: State, context: Context) -> bool:
    return not is_small(state, context)


def finished(state: State, context: Context) -> bool:
    return state.x is not None and not state.unfinished


def in_doubt(state: State, context: Context) -> bool:
    """A solution may have been missed; or a small system was outside the limits of a proof in these units."""
    system = state.system
    is_lost = state.x is None and not (state.proven.inconsistent and sizeable(state, context))
    return is_lost or (bool(state.proven.withheld) and system.linear_program and system.work <= _SECOND_LOOK_WORK)
