"""What the default method runs on a component, in order. Each list ends as soon as it has what it is for.

`classify.py` tells the kinds apart, and `steps.py` has each step's own conditions.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .._presolve.components import components, components_or_bundles
from .._presolve.face import incumbents_face, incumbents_support
from .._presolve.fixed_variables import without_fixed_variables
from .._presolve.polyhedron import solution_polyhedron
from .._presolve.scaling import back_in_own_units
from .._presolve.stages import as_good, feasibility_alone, flat_directions, sparsity_alone
from .._state.context import Context
from .._state.state import State
from .._system.effort import FLAT_EFFORT
from . import steps as s
from .classify import Kind, classify, described
from .integers import is_monotone_once_held
from .parts import Parts, Search, reduced
from .runner import Steps, Within


class Plan(NamedTuple):
    find: Steps  # a first solution
    improve: Steps  # a sparser one, and a bound
    prove: Steps  # what the exact method adds


def is_answered(state: State, context: Context) -> bool:
    return state.answered


def is_count_settled(state: State, context: Context) -> bool:
    return state.x is None or state.count_proven or state.proven.unbounded


def is_monotone(state: State, context: Context) -> bool:
    return state.system.fact(classify, context.clock) in (Kind.POLYHEDRON, Kind.MONOTONE)


def is_general(state: State, context: Context) -> bool:
    return state.system.fact(classify, context.clock) is Kind.GENERAL


COVERS = s.ROW_COVERS, s.EQUATION_COVERS, s.LP_COVERS
TREES = s.SMALL_TREE, s.CASES.only_if(s.has_effort), s.MILP
LOOP_TO_IMPROVE = s.LOOP.only_if(s.is_small, s.is_worth_nlps)  # where something else found the first solution
DROP = Within([incumbents_support, without_fixed_variables], Steps(s.DROP), [s.has_effort, s.is_affine])

THINNING = Steps(
    s.ROW_COVERS, s.THIN, s.EQUATION_COVERS, s.LP_COVERS, *TREES, s.HITTING_SETS, s.NEIGHBOURS, s.ROOT_MILP, DROP
)


def thinning(state: State, context: Context) -> None:
    THINNING(state, replace(context, effort=context.effort * context.thinning_effort))


# A polyhedron of solutions loses the variables that it fixes, and then often falls apart. The cheapest bound often
# settles all the pieces at once.
BY_PIECES = Within([without_fixed_variables], Steps(s.ROW_COVERS, Within([components], thinning)))
THIN_ALL_SOLUTIONS = Within([solution_polyhedron], BY_PIECES, [s.may_have_several], even_if_settled=True)
THIN_THE_FACE = Within([incumbents_face], BY_PIECES)
PROOF = Steps(*COVERS, s.FULL_MILP, s.FULL_TREE)
PROOF_ON_ALL_SOLUTIONS = Steps(
    Within([solution_polyhedron, without_fixed_variables, components], PROOF, share_time=True)
)

# The estimate of units can drift along a chain of rows, and Newton's method then stalls.
NEWTON_IN_OWN_UNITS = Within([back_in_own_units], s.NEWTON, [*s.NEWTON.when, s.has_no_design])

# fmt: off
PLANS = {
    # This one serves under an objective and a budget too, since its trees take both.
    Kind.INTEGER: Plan(
        find=Steps(s.PLAIN_CHOICES, s.DUALITY, s.FIRST_BY_MILP, s.DIVE, until=is_answered),
        improve=Steps(*(step.only_if(s.has_count) for step in COVERS), s.RAY,
                      s.SMALL_TREE.only_if(s.is_more_than_a_milp), s.DUALITY.only_if(s.has_effort),
                      s.CHOICES.only_if(is_monotone_once_held),
                      s.INTEGER_MILP, s.SMALL_TREE.only_if(s.is_plain_milp),
                      s.DIVE.only_if(s.has_effort, s.is_nonlinear), s.CHOICES, s.THE_REST),
        prove=PROOF,
    ),
    Kind.POLYHEDRON: Plan(
        find=Steps(s.NEWTON, s.VERTEX, until=is_answered),
        improve=Steps(THIN_ALL_SOLUTIONS),
        prove=PROOF_ON_ALL_SOLUTIONS,
    ),
    Kind.MONOTONE: Plan(
        find=Steps(s.NEWTON, s.SIDE_CONSTRAINTS, s.FARKAS.only_if(s.is_square), NEWTON_IN_OWN_UNITS, s.LEMKE, s.LOOP,
                   until=is_answered),
        improve=Steps(s.ROW_COVERS, s.UNIQUE, THIN_ALL_SOLUTIONS),
        prove=PROOF_ON_ALL_SOLUTIONS,
    ),
    Kind.GAME: Plan(
        find=Steps(s.GAME, s.LEMKE, s.LOOP, until=is_answered),
        improve=Steps(s.GAME, s.ROW_COVERS, s.LP_COVERS, *TREES, LOOP_TO_IMPROVE, s.NEIGHBOURS, DROP),
        prove=PROOF,
    ),
    Kind.SQUARE: Plan(
        find=Steps(s.NEWTON, s.FARKAS.only_if(s.is_affine), NEWTON_IN_OWN_UNITS, s.LEMKE, s.LOOP,
                   until=is_answered),
        improve=Steps(s.ROW_COVERS, s.UNIQUE, THIN_THE_FACE, s.EQUATION_COVERS, s.LP_COVERS, *TREES, LOOP_TO_IMPROVE,
                      *(step.only_if(s.is_small) for step in (s.INFER, s.RESTARTS, s.NEIGHBOURS, DROP))),
        prove=PROOF,
    ),
    Kind.GENERAL: Plan(
        find=Steps(s.LOOP, until=is_answered),
        improve=Steps(*COVERS, *TREES, LOOP_TO_IMPROVE, s.INFER, s.RESTARTS, s.NEIGHBOURS, DROP),
        prove=PROOF,
    ),
    # What these leave open is done one component at a time, each by its own plan.
    Kind.BUNDLE: Plan(
        find=Steps(s.NEWTON, s.LOOP, until=is_answered),
        improve=Steps(s.ROW_COVERS, s.UNIQUE),
        prove=Steps(),
    ),
}
# fmt: on

ANY_BY_TREES = Within([feasibility_alone], Steps(s.ANY_BY_TREE, s.CASES, until=is_answered))
RULE_OUT = Steps(s.FARKAS, ANY_BY_TREES, until=is_answered)
# After any plan that finds nothing.
RESCUE = Steps(
    s.FARKAS,
    s.SCHOLTES.only_if(s.may_have_solution, s.has_nonlinear_rows),
    ANY_BY_TREES,
    s.MILP.only_if(s.may_have_solution, s.has_branches),
    s.SCHOLTES.only_if(s.may_have_solution),
    s.RESCUE_RESTARTS,
    until=is_answered,
)


def find(state: State, context: Context, rescue: Steps = RESCUE) -> None:
    Steps(s.START)(state, context)
    if not state.answered:
        with state.ledger.stage("first solution"):
            _plan_of(state, context).find(state, context)
            if state.answered or not _one_by_one(partial(find, rescue=rescue), state, context):
                rescue(state, context)


def improve(state: State, context: Context) -> None:
    with state.ledger.stage("search"):
        _plan_of(state, context).improve(state, context)
        _one_by_one(improve, state, context)


def prove(state: State, context: Context) -> None:
    with state.ledger.stage("exact"):
        _plan_of(state, context).prove(state, context)
        _one_by_one(prove, state, context)


def _plan_of(state: State, context: Context) -> Plan:
    return PLANS[state.system.fact(classify, context.clock)]


def _one_by_one(search: Search, state: State, context: Context) -> bool:
    """Runs the search on each component of a bundle that is still open. False for anything else."""
    if state.settled or state.system.fact(classify, context.clock) is not Kind.BUNDLE:
        return False
    with reduced(state, context, components) as parts:
        if parts.is_reduced:
            parts.each(search, share_time=search is prove)
    return parts.is_reduced


def sparsest(state: State, context: Context, rescue: Steps = RESCUE) -> None:
    """Every component gets a solution before any gets a search, so that a time limit leaves a solution of the whole."""
    with reduced(state, context, components_or_bundles) as parts:
        announce(state, parts, context)
        parts.each(partial(find, rescue=rescue))
        if all(part.x is not None for part in parts.states):
            parts.each(improve)
            if context.proving:
                parts.each(prove, share_time=True)


def announce(state: State, parts: Parts, context: Context) -> None:
    if state.listener is not None and state.x is None and parts.states:
        state.listener.write(f"Recognised: {described([part.system for part in parts.states], context.clock)}")


def thin_out(state: State, context: Context) -> None:
    """The sparsest solution without the exact method's proof, for a restriction, whose bounds would be of no use."""
    sparsest(state, replace(context, method="auto"))


# --- Under an objective. `objective.py` runs these lists around the plans above.

# On a large nonlinear system Scholtes' path takes a fraction of the loop's time.
SCHOLTES_FIRST = s.SCHOLTES.only_if(s.is_large, s.has_nonlinear_rows, is_general)
BEFORE_FIND = Steps(s.START, s.INTERVAL, SCHOLTES_FIRST, s.RELAX, s.TANGENT)
THIN_WHERE_FLAT = Within([flat_directions], thin_out, [s.has_effort, s.is_solved, s.has_count])
THIN_FOR_DESIGN = THIN_WHERE_FLAT.only_if(*s.DESIGN.when)
LOCAL_SEARCH = THIN_WHERE_FLAT, s.EXCHANGES.only_if(s.is_worth_nlps), s.DESCENT, s.FULL_MILP, s.FULL_TREE
BEST_VALUE = Steps(
    Within(
        [solution_polyhedron, without_fixed_variables],
        Steps(s.RELAX, s.TANGENT),
        [s.may_have_several, is_monotone, s.has_pairs],
        even_if_settled=True,
    ),
    s.FINISH,
    s.MILP.only_if(s.is_beyond_scip),
    THIN_FOR_DESIGN,
    s.DESIGN,
    s.LOOP.only_if(s.is_worth_nlps),
    s.TANGENT,
    s.SCHOLTES.only_if(s.is_worth_nlps),
    *TREES,
    s.RESTARTS.only_if(s.is_worth_nlps),
    *LOCAL_SEARCH,
    s.UNIQUE,
)
BEST_WITH_INTEGERS = Steps(*PLANS[Kind.INTEGER].improve.lines, s.TANGENT, s.FULL_MILP, s.FULL_TREE)
INTO_BUDGET = Steps(
    s.MILP.only_if(s.is_beyond_scip),
    THIN_FOR_DESIGN,
    s.DESIGN,
    *(step.only_if(s.is_worth_nlps) for step in (s.SHED, s.PRICE_ITEMS)),
)
BEST_IN_BUDGET = Steps(*TREES, *LOCAL_SEARCH)

# With a price on the count, its bound speaks of all solutions.
BOUND_THE_COUNT = Steps(Within([sparsity_alone], Steps(*COVERS)), until=is_count_settled)
# The sparsest solution that is as good, where a nonlinear objective makes those no system for the plans above.
AT_NONLINEAR_OPTIMUM = Steps(
    Within([as_good], Steps(*COVERS)),
    s.FINISH.only_if(s.is_medium),
    replace(THIN_WHERE_FLAT, thinning_effort=FLAT_EFFORT),
    s.DROPS.only_if(s.is_worth_nlps),
    s.TREE_AT_OPTIMUM,
    until=is_count_settled,
)
