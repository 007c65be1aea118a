"""Each method from the top down: from a system in the user's units to a finished search."""

from dataclasses import replace
from functools import partial

from .._backends.arithmetic import steady_arithmetic
from .._basics.clock import Stopped
from .._basics.effort import SMALL_WORK
from .._bounds.relaxation import has_empty_box
from .._heuristics.program import announce_program, has_program
from .._presolve.absolute_values import without_absolute_values
from .._presolve.defined_variables import without_defined_variables, without_slack_variables
from .._presolve.domain_bounds import with_domain_bounds, with_positive_bases
from .._presolve.fixed_sides import without_fixed_sides
from .._presolve.idle_floors import without_idle_floors
from .._presolve.linear_objective import with_linear_objective
from .._presolve.long_sums import with_long_sums_named
from .._presolve.references import from_references
from .._presolve.rounded_data import with_consistent_data
from .._presolve.scaling import in_best_units, in_other_units, in_own_units
from .._presolve.stages import nearly_as_good
from .._state.context import Context
from .._state.gap_limit import NO_GAP
from .._state.state import Listener, State
from .._system.system import System
from . import plans, steps
from .alternatives import list_alternatives
from .objective import least_merit, search
from .parts import reduced
from .runner import Steps, Within

PUBLISHED_METHODS = ("dca", "lp_norm")
_NORMAL_FORM = without_absolute_values, without_idle_floors, without_defined_variables, with_long_sums_named


def solve_system(system: System, context: Context, listener: Listener | None = None) -> State:
    state = State(system, context.tolerance, listener)
    state.gap_limit, context = context.gap_limit, replace(context, gap_limit=NO_GAP)
    context = replace(context, search=partial(search, rescue=plans.NO_RESCUE))
    if context.method in PUBLISHED_METHODS:
        method = Within([with_domain_bounds, with_positive_bases, in_own_units, from_references], _solve_as_published)
    else:
        method = Within([with_domain_bounds], _solve_where_defined)
    with steady_arithmetic():
        try:
            method(state, context)
        except Stopped:
            state.out_of_time = True
    return state


def _solve_where_defined(state: State, context: Context) -> None:
    """Negative bases are searched only if the others give nothing. No bound comes of that restriction."""
    solve = Within(_NORMAL_FORM, _solve_without_slacks)
    with reduced(state, context, with_positive_bases) as parts:
        parts.each(solve)
    if parts.is_reduced:
        (Within([in_best_units, from_references], plans.BOUND_THE_COUNT) if state.answered else solve)(state, context)


def _solve_without_slacks(state: State, context: Context) -> None:
    """Only the rows as written can show that nothing lies within the tolerance, so those then have the last word."""
    with reduced(state, context, without_slack_variables, without_slack_variables) as parts:  # both sides may be one
        parts.each(_solve_by_default)
    if parts.is_reduced and state.proven.inconsistent and not state.answered:
        Within([in_best_units], _solve_within_tolerance)(state, context)


def _solve_within_tolerance(state: State, context: Context) -> None:
    plans.RULE_OUT(state, context)
    if context.proving:
        plans.LAST_RESORT(state, context)
    if not state.answered:
        _solve_rounded_data(state, context)


def _solve_by_default(state: State, context: Context) -> None:
    """Units are a guess and data may be rounded, so a failure is not final before both have been looked into."""
    Within([in_best_units], _solve_scaled)(state, context)
    if not state.settled and _may_owe_failure_to_units(state):
        with reduced(state, context, in_other_units) as parts:
            if parts.is_reduced:
                parts.each(_solve_scaled)
    if not state.answered:
        Within([in_best_units], _solve_rounded_data)(state, context)


def _may_owe_failure_to_units(state: State) -> bool:
    system, is_small = state.system, state.system.work <= SMALL_WORK
    is_proof_withheld = bool(state.proven.withheld) and system.linear_program and is_small
    return is_proof_withheld or (state.x is None and (is_small or not state.proven.inconsistent))


def _solve_rounded_data(state: State, context: Context) -> None:
    with reduced(state, context, with_consistent_data) as parts:
        if parts.is_reduced:
            parts.each(_solve_scaled)


def _solve_scaled(state: State, context: Context) -> None:
    Steps(steps.FARKAS.only_if(has_empty_box))(state, context)
    if not state.settled:
        Within([from_references], _solve_from_references)(state, context)
    with state.ledger.stage("search"):
        Steps(steps.ROUND, steps.LAST_DIGITS, until=_is_unsolved)(state, context)


def _solve_from_references(state: State, context: Context) -> None:
    with state.ledger.stage("first solution"):
        if state.x is None and has_program(state, context):
            announce_program(state, context)
            plans.BY_PROGRAM(state, context)
    if not state.proven.infeasible:
        Within([without_fixed_sides, with_linear_objective], _solve_presolved)(state, context)


def _solve_presolved(state: State, context: Context) -> None:
    search(state, context)
    list_alternatives(state, context)


def _is_unsolved(state: State, context: Context) -> bool:
    return state.x is None


def _solve_as_published(state: State, context: Context) -> None:
    """The loop alone, once for each stage of an objective; and then the cheapest proofs."""
    with state.ledger.stage("loop"):
        least_merit(state, context, steps.PUBLISHED_LOOP)
        if state.system.objective_first and state.x is not None and not (state.out_of_iterations or state.settled):
            Within([nearly_as_good], steps.PUBLISHED_LOOP)(state, context)
    with state.ledger.stage("search"):
        (Steps(steps.FARKAS) if state.x is None else plans.BOUND_THE_COUNT)(state, context)
    list_alternatives(state, context)
