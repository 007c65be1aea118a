"""The conditions of the strategy table that belong to no one step."""

from __future__ import annotations

from .._bounds.branch_and_bound import is_small
from .context import Context
from .state import State

_SECOND_LOOK_WORK = 15_000
_LOOP_WORK = 15_000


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


def counts(state: State, context: Context) -> bool:
    return bool(state.system.sparsity)


def linear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is None


def nonlinear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is not None


def has_pairs(state: State, context: Context) -> bool:
    return state.system.pairs > 0 or not state.system.affine


def beyond_restarts(state: State, context: Context) -> bool:
    """A cheaper step has solved a system on which one run of the loop would cost many times as much."""
    return (
        has_pairs(state, context)
        and "loop" not in state.tried
        and state.system.work > _LOOP_WORK * max(context.effort, 1)
    )


def within_restarts(state: State, context: Context) -> bool:
    return not beyond_restarts(state, context)


def searching(state: State, context: Context) -> bool:
    return context.effort > 0


def proving(state: State, context: Context) -> bool:
    return context.proving


def large(state: State, context: Context) -> bool:
    return not is_small(state, context)


def finished(state: State, context: Context) -> bool:
    return state.x is not None and not state.unfinished


def in_doubt(state: State, context: Context) -> bool:
    """No solution was found; or a small system was outside the limits of a proof, which other units may be within."""
    system = state.system
    return state.x is None or (
        bool(state.proven.withheld) and system.linear_program and system.work <= _SECOND_LOOK_WORK
    )
