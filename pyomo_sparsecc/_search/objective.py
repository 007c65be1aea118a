"""An objective and a budget, as wrappers around the plans."""

import math
from dataclasses import replace
from functools import partial

from .._presolve.components import components
from .._presolve.optimal_face import optimal_face
from .._presolve.scaling import in_the_incumbents_units
from .._presolve.stages import as_good, beyond_budget, objective_alone, sparsity_alone, without_budget
from .._state.context import Context
from .._state.state import State
from .._system.effort import AT_OPTIMUM_EFFORT
from . import plans, steps
from .parts import Search, reduced
from .runner import Steps, Within


def optimise(state: State, context: Context, rescue: Steps = plans.RESCUE) -> None:
    """First the least merit, and then the count: the sparsest solution that is as good, or a bound beside a price."""
    with state.ledger.stage("objective"):
        least_merit(state, context, partial(_best_value, rescue=rescue))
    if state.x is not None:
        with state.ledger.stage("sparsity"):
            Within([in_the_incumbents_units], _settle_count)(state, context)


def least_merit(state: State, context: Context, search: Search) -> None:
    """`search` minimises the merit of a system without a budget."""
    if math.isinf(state.system.budget):
        Within([objective_alone], search)(state, context)
        return
    # The best point of all gives a bound, and may fit as it is, or once it is thinned.
    Within([without_budget], search)(state, context)
    if state.over_budget and not state.settled and not state.merit_proven:
        Within([beyond_budget], _thin_the_start)(state, context)
    # The sparsest point of all shows whether any fits.
    if not state.answered:
        Within([sparsity_alone], plans.sparsest)(state, context)
    if not state.settled and not state.merit_proven:
        Within([objective_alone], _best_in_budget)(state, context)


def _best_value(state: State, context: Context, rescue: Steps) -> None:
    with reduced(state, context, components) as parts:
        plans.announce(state, parts, context)
        parts.each(partial(_find_under_objective, rescue=rescue))
        if all(part.x is not None for part in parts.states):
            parts.each(Within([in_the_incumbents_units], _improve_value), share_time=context.proving)


def _find_under_objective(state: State, context: Context, rescue: Steps) -> None:
    plans.BEFORE_FIND(state, context)
    plans.find(state, context, rescue)


def _improve_value(state: State, context: Context) -> None:
    (plans.BEST_VALUE if steps.is_continuous(state, context) else plans.BEST_WITH_INTEGERS)(state, context)


def _best_in_budget(state: State, context: Context) -> None:
    is_continuous = steps.is_continuous(state, context)
    if is_continuous or state.x is None:
        plans.INTO_BUDGET(state, context)
    if state.x is not None:
        (plans.BEST_IN_BUDGET if is_continuous else plans.BEST_WITH_INTEGERS)(state, context)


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
        keener = replace(context, effort=AT_OPTIMUM_EFFORT * context.effort)
        Within([optimal_face, as_good], plans.sparsest)(state, keener)
    Steps(steps.DESCENT)(state, context)
