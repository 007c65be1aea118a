"""An objective and a budget, as wrappers around the plans."""

import math
from functools import partial

from .._bounds.qp_tree import may_be_flat
from .._presolve.components import components
from .._presolve.optimal_face import optimal_face
from .._presolve.scaling import in_the_incumbents_units
from .._presolve.stages import as_good, beyond_budget, objective_alone, sparsity_alone, without_budget
from .._state.context import Context
from .._state.state import State
from . import plans, steps
from .classify import Kind
from .parts import Search, reduced
from .runner import Steps, Within
from .sparsest import announce, find, sparsest

_WITH_INTEGERS = plans.PLANS[Kind.INTEGER].improve


def search(state: State, context: Context, rescue: Steps = plans.RESCUE) -> None:
    """For whatever goal the system has."""
    (sparsest if state.system.objective is None else optimise)(state, context, rescue)


def optimise(state: State, context: Context, rescue: Steps = plans.RESCUE) -> None:
    """First the least merit, and then the count: the sparsest solution that is as good, or a bound beside a price.

    The exact method does all that the default does before its own tree, so that no time limit leaves it with less.
    """
    with state.ledger.stage("objective"):
        least_merit(state, context.by_default, partial(_best_value, rescue=rescue))
    if context.proving and not state.settled and not state.merit_proven:
        _count_stage(state, context.by_default)
        with state.ledger.stage("exact"):
            _prove_value(state, context)
    _count_stage(state, context.by_default if state.near_enough else context)


def _count_stage(state: State, context: Context) -> None:
    if state.x is not None:
        with state.ledger.stage("sparsity"):
            Within([in_the_incumbents_units], _settle_count)(state, context)


def _prove_value(state: State, context: Context) -> None:
    if state.x is None:
        Within([sparsity_alone], sparsest if state.over_budget else plans.LAST_RESORT)(state, context)
    if state.x is not None:
        proof = Within([in_the_incumbents_units], plans.VALUE_PROOF)
        apart = [components] if math.isinf(state.system.budget) else []
        Within([objective_alone, *apart], proof, share_time=True)(state, context)


def least_merit(state: State, context: Context, search: Search) -> None:
    """`search` minimises the merit of a system without a budget."""
    if math.isinf(state.system.budget):
        Within([objective_alone], search)(state, context)
        return
    # The best point of all gives a bound, and may fit as it is, or once it is thinned.
    Within([without_budget], search)(state, context)
    if state.over_budget and not state.settled and not state.merit_proven and may_be_flat(state, context):
        Within([beyond_budget], _thin_the_start)(state, context)
    # The sparsest point of all shows whether any fits.
    if not state.answered:
        Within([sparsity_alone], sparsest)(state, context)
    if not state.settled and not state.merit_proven:
        Within([objective_alone], _best_in_budget)(state, context)


def _best_value(state: State, context: Context, rescue: Steps) -> None:
    with reduced(state, context, components) as parts:
        announce(state, parts, context)
        parts.each(partial(_find_under_objective, rescue=rescue))
        if all(part.x is not None for part in parts.states):
            parts.each(Within([in_the_incumbents_units], _improve_value))


def _find_under_objective(state: State, context: Context, rescue: Steps) -> None:
    plans.BEFORE_FIND(state, context)
    find(state, context, rescue)


def _improve_value(state: State, context: Context) -> None:
    (plans.BEST_VALUE if steps.is_continuous(state, context) else _WITH_INTEGERS)(state, context)


def _best_in_budget(state: State, context: Context) -> None:
    if steps.is_continuous(state, context) or state.x is None:
        plans.BEST_IN_BUDGET(state, context)
    if not steps.is_continuous(state, context) and state.x is not None:
        _WITH_INTEGERS(state, context)


def _thin_the_start(state: State, context: Context) -> None:
    if state.offer(state.system.start):
        _settle_count(state, context)


def _settle_count(state: State, context: Context) -> None:
    if not state.system.objective_first:
        plans.BOUND_THE_COUNT(state, context)
        return
    if steps.has_nonlinear_objective(state, context):
        plans.AT_NONLINEAR_OPTIMUM(state, context)
    elif not plans.is_count_settled(state, context):
        Within([optimal_face, as_good], sparsest)(state, context)
    Steps(steps.DESCENT)(state, context)
