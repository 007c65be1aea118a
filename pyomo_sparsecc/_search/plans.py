"""What the default method runs on any model, in order. Each list ends as soon as it has what it is for.

`classify.py` tells the kinds apart, `steps.py` has each step's own conditions, and `scheduler.py` sizes the moves.
`sparsest.py` and `objective.py` pick the lists.
"""

from typing import NamedTuple

from .._basics.effort import SQUARE_SHARE
from .._bounds.big_m import lacks_ranges
from .._bounds.branch_and_bound import is_easy
from .._bounds.qp_tree import is_convex_qp, may_be_flat, near_the_optimum
from .._heuristics.newton import is_near_a_solution
from .._heuristics.program import has_curved_program
from .._presolve.components import components, counts_in_several
from .._presolve.face import incumbents_face, incumbents_support
from .._presolve.fixed_sides import without_fixed_sides
from .._presolve.fixed_variables import without_fixed_variables
from .._presolve.polyhedron import solution_polyhedron
from .._presolve.scaling import back_in_own_units
from .._presolve.stages import as_good, feasibility_alone, flat_directions, sparsity_alone, with_flat_objective
from .._state.context import Context
from .._state.state import State
from . import steps as s
from .classify import Kind, classify
from .integers import is_monotone_once_held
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
TREES = s.TREE.only_if(is_easy), s.MILP, s.TREE, s.CASES.only_if(s.has_effort)
FRESH_STARTS = s.LOOP_AGAIN, s.INFER, s.RESTARTS
DROP = Within([incumbents_support, without_fixed_variables], Steps(s.DROP), [s.has_effort, s.is_affine])

# fmt: off

# --- Before any plan, and before the presolve that would hide a program's symmetry

FROM_NEARBY = Within([without_fixed_sides], Steps(s.NEARBY), [is_near_a_solution, has_curved_program])
BY_PROGRAM = Steps(s.START, FROM_NEARBY, s.PROGRAM, until=is_answered)

# --- For the count

THINNING = Steps(
    s.ROW_COVERS, s.LAST_COVERS, s.HITTING_SETS.only_if(s.has_no_bound, lacks_ranges), s.THIN,
    s.EQUATION_COVERS, s.LP_COVERS,
    s.TREE.only_if(is_easy), s.HITTING_SETS.only_if(lacks_ranges), *TREES, s.NEIGHBOURS, s.KERNEL, s.HITTING_SETS, DROP,
)
# A polyhedron of solutions loses the variables that it fixes, and then often falls apart. The cheapest bound often
# settles all the pieces at once.
BY_PIECES = Within([without_fixed_variables],
                   Steps(s.ROW_COVERS.only_if(counts_in_several), Within([components], THINNING)))
THIN_ALL_SOLUTIONS = Within([solution_polyhedron], BY_PIECES, [s.may_have_several], even_if_settled=True)
THIN_THE_FACE = Within([incumbents_face], BY_PIECES)
PROOF = Steps(*COVERS, s.CASES, s.FULL_MILP, s.FULL_TREE)
PROOF_ON_ALL_SOLUTIONS = Steps(
    Within([solution_polyhedron, without_fixed_variables, components], PROOF, share_time=True)
)

# The estimate of units can drift along a chain of rows, and Newton's method then stalls.
NEWTON_IN_OWN_UNITS = Within([back_in_own_units], s.NEWTON, [*s.NEWTON.when, s.has_no_design])
FIRST_ON_A_TANGENT = Within([with_flat_objective], s.FIRST_BY_MILP, [s.is_plain_miqp])

PLANS = {
    # This one serves under an objective and a budget too, since its trees take both.
    Kind.INTEGER: Plan(
        find=Steps(s.PLAIN_CHOICES, s.DUALITY, s.FIRST_BY_MILP, FIRST_ON_A_TANGENT, s.FIRST_DIVE, until=is_answered),
        improve=Steps(*(step.only_if(s.has_count) for step in COVERS), s.RAY, s.QP_TREE,
                      s.TREE.only_if(s.is_more_than_a_milp), s.DUALITY, s.CHOICES.only_if(is_monotone_once_held),
                      s.INTEGER_MILP, s.TREE.only_if(s.is_plain_milp), s.DIVE, s.CHOICES, s.THE_REST, s.TANGENT),
        prove=PROOF,
    ),
    # Without costs, the simplex method may stall on an empty polyhedron.
    Kind.POLYHEDRON: Plan(
        find=Steps(s.NEWTON, s.FARKAS.only_if(s.counts_nothing), s.VERTEX, until=is_answered),
        improve=Steps(THIN_ALL_SOLUTIONS),
        prove=PROOF_ON_ALL_SOLUTIONS,
    ),
    Kind.MONOTONE: Plan(
        find=Steps(s.NEWTON, s.SIDE_CONSTRAINTS, s.FARKAS.only_if(s.is_square), NEWTON_IN_OWN_UNITS, s.LEMKE, s.LOOP,
                   until=is_answered),
        improve=Steps(s.ROW_COVERS.only_if(*s.UNIQUE.when), s.UNIQUE, THIN_ALL_SOLUTIONS, s.ROW_COVERS),
        prove=PROOF_ON_ALL_SOLUTIONS,
    ),
    Kind.GAME: Plan(
        find=Steps(s.GAME, s.LEMKE, s.LOOP, until=is_answered),
        improve=Steps(s.GAME, s.ROW_COVERS, s.LP_COVERS, *TREES,
                      *(move.with_share(SQUARE_SHARE) for move in (s.LOOP_AGAIN, s.NEIGHBOURS)), DROP),
        prove=PROOF,
    ),
    Kind.SQUARE: Plan(
        find=Steps(s.NEWTON, s.FARKAS.only_if(s.is_affine), NEWTON_IN_OWN_UNITS, s.LEMKE, s.LOOP,
                   until=is_answered),
        improve=Steps(s.ROW_COVERS, s.UNIQUE, THIN_THE_FACE, s.EQUATION_COVERS, s.LP_COVERS, *TREES,
                      *(move.with_share(SQUARE_SHARE) for move in FRESH_STARTS),
                      s.NEIGHBOURS.with_share(SQUARE_SHARE).only_if(s.may_have_neighbours), DROP.only_if(s.is_small)),
        prove=PROOF,
    ),
    Kind.GENERAL: Plan(
        find=Steps(s.LOOP, until=is_answered),
        improve=Steps(*COVERS, *TREES, *FRESH_STARTS, s.NEIGHBOURS, DROP),
        prove=PROOF,
    ),
    # What these leave open is done one component at a time, each by its own plan.
    Kind.BUNDLE: Plan(
        find=Steps(s.NEWTON, s.LOOP, until=is_answered),
        improve=Steps(s.ROW_COVERS, s.UNIQUE),
        prove=Steps(),
    ),
}

# --- After any plan that finds nothing

ANY_BY_TREES = Within([feasibility_alone], Steps(s.ANY_BY_TREE, s.CASES, until=is_answered))
RULE_OUT = Steps(s.FARKAS, ANY_BY_TREES, until=is_answered)
RESCUE = Steps(
    s.FARKAS, s.FIRST_BY_SCHOLTES.only_if(s.has_nonlinear_rows), ANY_BY_TREES,
    s.MILP.only_if(s.may_have_solution, s.has_branches), s.FIRST_BY_SCHOLTES, s.RESCUE_RESTARTS, until=is_answered,
)
NO_RESCUE = Steps()  # for a restriction, which often has no solution, and after which another can be tried
# What the exact method adds.
LAST_RESORT = Steps(Within([feasibility_alone], Steps(s.ANY_BY_FULL_TREE, s.CASES, until=is_answered)),
                    until=is_answered)

# --- For the objective

# On a large nonlinear system Scholtes' path takes a fraction of the loop's time.
BEFORE_FIND = Steps(
    s.START, s.INTERVAL.only_if(s.is_no_convex_qp),
    s.FIRST_BY_SCHOLTES.only_if(s.is_large, s.has_nonlinear_rows, is_general), s.RELAX, s.TANGENT,
)
BOUND_ALL_SOLUTIONS = Within([solution_polyhedron, without_fixed_variables], Steps(s.RELAX, s.TANGENT),
                             [s.may_have_several, is_monotone, s.has_pairs], even_if_settled=True)
THIN_WHERE_FLAT = Within([flat_directions], s.search_again, [s.has_effort, s.is_solved, s.has_count, may_be_flat])
ON_QPS = s.SHED_BY_LOSSES, s.SWAPS, s.QP_TREE, s.KICKS
BEST_VALUE = Steps(
    BOUND_ALL_SOLUTIONS, s.FINISH, *ON_QPS, s.TREE.only_if(is_easy, s.is_linear), s.MILP,
    THIN_WHERE_FLAT.only_if(*s.DESIGN.when), s.DESIGN, s.LOOP_FOR_VALUE, s.TANGENT, s.SCHOLTES, s.TREE,
    s.CASES.only_if(s.has_effort), s.RESTARTS, THIN_WHERE_FLAT, s.EXCHANGES, s.DESCENT, s.UNIQUE,
)
VALUE_PROOF = Steps(s.TANGENT, s.CASES, s.FULL_QP_TREE, s.FULL_MILP, s.FULL_TREE)

# --- For the objective in a budget

BEST_IN_BUDGET = Steps(
    *ON_QPS, s.MILP, THIN_WHERE_FLAT.only_if(*s.DESIGN.when), s.DESIGN,
    *(step.only_if(s.is_other_than_subset_choice) for step in (s.SHED, s.PRICE_ITEMS)), s.TREE,
    s.CASES.only_if(s.has_effort, s.is_solved), THIN_WHERE_FLAT, s.EXCHANGES, s.DESCENT,
)

# --- For the count, once the objective is settled

# With a price on the count, its bound speaks of all solutions.
BOUND_THE_COUNT = Steps(Within([sparsity_alone], Steps(*COVERS)), until=is_count_settled)
# The sparsest solution that is as good, where a nonlinear objective makes those no system for the plans above.
AT_NONLINEAR_OPTIMUM = Steps(
    Within([near_the_optimum], Steps(*COVERS), [is_convex_qp]), s.QP_TREE_AT_OPTIMUM,
    Within([as_good], Steps(*COVERS), [s.is_no_convex_qp]), s.FINISH.only_if(s.is_medium), THIN_WHERE_FLAT, s.DROPS,
    s.TREE_AT_OPTIMUM, s.FULL_TREE_AT_OPTIMUM.only_if(s.is_proving), until=is_count_settled,
)
# fmt: on
