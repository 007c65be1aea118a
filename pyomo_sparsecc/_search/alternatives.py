"""Alternatives, as a wrapper around the plans."""

from functools import partial

from .._bounds.branch_and_bound import is_easy
from .._heuristics.alternatives import by_restriction
from .._presolve.fixed_variables import without_fixed_variables
from .._presolve.polyhedron import solution_polyhedron
from .._presolve.stages import as_good, flat_directions
from .._state.context import Context
from .._state.state import State
from . import plans
from . import steps as s
from .objective import optimise
from .runner import Step, Steps, Within
from .sparsest import find, improve


def _has_all_wanted(state: State, context: Context) -> bool:
    return state.proven.no_other_support or len(state.solutions) > context.alternatives


def _sparse_solution(state: State, context: Context) -> None:
    find(state, context, plans.NO_RESCUE)
    if state.x is not None:
        improve(state, context)


_BY_RESTRICTION = Step("others by restriction", partial(by_restriction, search=_sparse_solution))
_BY_RESTRICTED_OPTIMA = Step(
    "others by restricted optima",
    partial(by_restriction, search=partial(optimise, rescue=plans.NO_RESCUE)),
    [s.has_effort, s.is_small],
)
_LIST = Steps(
    *plans.COVERS,
    s.RULE_OUT_OTHERS,
    s.OTHERS_BY_TREE.only_if(is_easy),
    s.OTHERS_BY_MILP,
    _BY_RESTRICTION,
    s.OTHERS_BY_FULL_TREE,
    until=_has_all_wanted,
)
_SHRINK = solution_polyhedron, without_fixed_variables


def list_alternatives(state: State, context: Context) -> None:
    """Under an objective they are as good as the incumbent."""
    if not context.alternatives or state.x is None:
        return
    lines: list[Step | Within]
    if not s.has_objective(state, context):
        lines = [Within(_SHRINK, _LIST)]
    elif not s.has_nonlinear_objective(state, context):
        lines = [Within([as_good, *_SHRINK], _LIST)]
    else:
        lines = (
            [s.OTHERS_BY_TREE.only_if(is_easy), _BY_RESTRICTED_OPTIMA, s.OTHERS_BY_FULL_TREE]
            if state.system.objective_first
            else []
        )
        lines.append(Within([flat_directions, *_SHRINK], _LIST))
    with state.ledger.stage("alternatives"):
        Steps(s.RULE_OUT_OTHERS, *lines, until=_has_all_wanted)(state, context)
