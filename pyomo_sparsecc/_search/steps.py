"""Every step, with its name and the conditions that it needs. `plans.py` puts them in order."""

from dataclasses import replace
from functools import partial

from .._basics import effort
from .._basics.ticks import nlp_iteration_ticks
from .._bounds import (
    branch_and_bound,
    covers,
    dominance,
    enumeration,
    hitting_sets,
    milp,
    objective,
    qp_tree,
    relaxation,
)
from .._heuristics import (
    alternatives,
    budget,
    descent,
    design,
    dropping,
    exchange,
    expectation,
    followers,
    games,
    given,
    kernel,
    lemke,
    loop,
    neighbours,
    newton,
    program,
    published,
    restarts,
    scholtes,
    swaps,
    thinning,
    tiny_entries,
)
from .._state.context import Context
from .._state.state import State
from .._structure import matching
from . import integers
from .runner import Step
from .scheduler import Claim
from .side_constraints import solve_with_side_constraints


def has_effort(state: State, context: Context) -> bool:
    return context.effort > 0


def is_proving(state: State, context: Context) -> bool:
    return context.proving


def is_solved(state: State, context: Context) -> bool:
    return state.x is not None


def may_have_solution(state: State, context: Context) -> bool:
    return not state.proven.inconsistent


def may_have_several(state: State, context: Context) -> bool:
    return state.x is not None and not state.proven.unique


def is_square(state: State, context: Context) -> bool:
    return matching.is_square(state.system)


def has_no_design(state: State, context: Context) -> bool:
    """Otherwise Newton's method holds some variables still, which is the likelier cause if it fails."""
    return matching.is_square(state.system, may_hold=False)


def may_have_neighbours(state: State, context: Context) -> bool:
    """With as many rows as variables and no pair at a corner, only the face around a solution holds others."""
    return not has_no_design(state, context) or bool(len(state.system.biactive(state.point)))


def has_pairs(state: State, context: Context) -> bool:
    return state.system.pairs > 0


def has_branches(state: State, context: Context) -> bool:
    """Otherwise one LP says as much of whether there is a solution as a tree would."""
    return has_pairs(state, context) or not is_continuous(state, context)


def is_plain_milp(state: State, context: Context) -> bool:
    """HiGHS is then far quicker than SCIP without its presolve."""
    return state.system.linear_program and not state.system.pairs


def is_plain_miqp(state: State, context: Context) -> bool:
    return branch_and_bound.is_plain_miqp(state.system)


def is_more_than_a_milp(state: State, context: Context) -> bool:
    return not is_plain_milp(state, context)


def is_polyhedron(state: State, context: Context) -> bool:
    return state.system.affine and not state.system.pairs


def is_subset_choice(state: State, context: Context) -> bool:
    """A convex QP, but for a budget or a price on the count."""
    system = state.system
    if system.pairs or len(system.integers) or not system.sparsity:
        return False
    return qp_tree.is_convex_qp(state, context)


def is_other_than_subset_choice(state: State, context: Context) -> bool:
    return not is_subset_choice(state, context)


def is_no_convex_qp(state: State, context: Context) -> bool:
    return not qp_tree.is_convex_qp(state, context)


def has_no_bound(state: State, context: Context) -> bool:
    return not state.proven.count


def has_proven_merit(state: State, context: Context) -> bool:
    return state.merit_proven


def is_affine(state: State, context: Context) -> bool:
    return state.system.affine


def has_nonlinear_rows(state: State, context: Context) -> bool:
    return not state.system.affine


def is_linear(state: State, context: Context) -> bool:
    return state.system.linear_program


def is_nonlinear(state: State, context: Context) -> bool:
    return not state.system.linear_program


def is_continuous(state: State, context: Context) -> bool:
    return not len(state.system.integers)


def has_continuous_variables(state: State, context: Context) -> bool:
    return len(state.system.integers) < state.system.size


def has_count(state: State, context: Context) -> bool:
    return bool(state.system.sparsity)


def counts_nothing(state: State, context: Context) -> bool:
    return not state.system.sparsity


def has_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None


def has_nonlinear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is not None


def is_small(state: State, context: Context) -> bool:
    return context.is_within(effort.SMALL_WORK, state.system)


def is_large(state: State, context: Context) -> bool:
    return not is_small(state, context)


def is_medium(state: State, context: Context) -> bool:
    return context.is_within(effort.MEDIUM_WORK, state.system)


def _path_ticks(state: State) -> float:
    system = state.system
    iteration = nlp_iteration_ticks(system.size + len(system.rows), system.rows.pattern.nnz, system.instructions)
    return effort.FEWEST_PATH_ITERATIONS * iteration


def _path_share(state: State) -> float:
    """A large nonlinear system of no special kind has had its path already, and a second one seldom ends elsewhere."""
    system = state.system
    is_general = not system.affine and not matching.is_square(system) and not len(system.integers)
    return effort.FRESH_START_SHARE * min(effort.SMALL_WORK / system.work if is_general else 1.0, 1.0) ** 4


def _integer_milp_share(state: State) -> float:
    """With pairs, its big-Ms are mostly guesses."""
    return effort.LOCAL_SHARE if state.system.pairs else effort.INTEGER_SHARE


def _lp_share(state: State) -> float:
    return effort.LOCAL_SHARE * milp.share(state)


def _lp_ticks(state: State) -> float:
    return state.system.work


def _hitting_share(state: State) -> float:
    """They seldom beat the other moves to a solution, so they get more the more of the count is unproven."""
    unproven = 1 - state.proven.count / state.merit
    return unproven * _lp_share(state) * (1.0 if state.wants_bounds else effort.BOUNDLESS_SHARE)


def _branch_ticks(state: State) -> float:
    """Of one move to another branch or support."""
    return 0.0 if state.system.linear_program else _path_ticks(state) / 2


def search_again(state: State, context: Context) -> None:
    assert context.search is not None
    context.search(state, context.by_default)


# --- What the moves ask of the scheduler

_PATHS = Claim(_path_share, _path_ticks)
_LOCAL = Claim(effort.LOCAL_SHARE, _lp_ticks, first_odds=1.0)
_BY_BRANCHES = Claim(effort.LOCAL_SHARE, _branch_ticks)
_BY_SCIP = Claim(branch_and_bound.share, branch_and_bound.root_ticks)
_BY_HIGHS = Claim(milp.share, milp.root_ticks, milp.root_odds, milp.tree_odds)
_LEADER = Claim(effort.INTEGER_SHARE)
_BY_LPS = Claim(_lp_share, _lp_ticks)

# --- A first solution

START = Step("start", given.offer_start, once=True)
VERTEX = Step("vertex", thinning.find_vertex)
NEWTON = Step("newton", newton.solve_by_newton, [may_have_solution, is_square], once=True)
NEARBY = Step("newton from nearby", newton.step_from_nearby, [is_square])
PROGRAM = Step("program behind the pairs", program.solve_as_program)
SIDE_CONSTRAINTS = Step("newton with side constraints", solve_with_side_constraints, [is_square])
LEMKE = Step("lemke", lemke.solve_by_pivoting, [may_have_solution, lemke.is_small_lcp])
GAME = Step("game", games.solve_game, once=True)
LOOP = Step("loop", loop.run_loop, [may_have_solution], once=True)
PUBLISHED_LOOP = Step("loop as published", published.run_published)
FARKAS = Step("relax for a Farkas proof", relaxation.prove_infeasible, once=True)
ANY_BY_TREE = Step("exact for any solution", branch_and_bound.find_any, [branch_and_bound.is_supported], _BY_SCIP)
ANY_BY_FULL_TREE = Step("exact to the first solution", branch_and_bound.find_any)
FIRST_BY_SCHOLTES = Step(
    "scholtes",
    scholtes.relax_each_pair,
    [has_effort, has_objective, may_have_solution, scholtes.is_worthwhile],
    once=True,
)
RESCUE_RESTARTS = Step("restart for any solution", restarts.restart, [may_have_solution])

# --- A sparser solution

THIN = Step("thin", thinning.thin_polyhedron, [is_polyhedron])
LOOP_AGAIN = replace(LOOP, claim=_PATHS)  # where something else found the first solution
INFER = Step("infer", expectation.propagate, [expectation.may_hide_structure], _PATHS)
RESTARTS = Step("restart", restarts.restart, claim=_PATHS)
NEIGHBOURS = Step("search among neighbours", neighbours.search_neighbours, claim=_LOCAL)
KERNEL = Step("kernel", kernel.search_kernel, [is_polyhedron, is_continuous], _BY_LPS)
DROP = Step("drop", dropping.drop_needless_items)
ROUND = Step("round", tiny_entries.drop_tiny_entries, [tiny_entries.has_tiny_entries])
LAST_DIGITS = Step("finish the last digits", given.refine_incumbent, [given.has_rounding_error])

# --- A bound on the count

ROW_COVERS = Step("covers from rows", covers.from_single_rows)
LAST_COVERS = Step("covers from the last solve", covers.from_the_last_solve, [covers.has_last_evidence])
EQUATION_COVERS = Step("covers from equations", covers.from_equations)
LP_COVERS = Step("covers from LPs", covers.from_lps)
HITTING_SETS = Step(
    "hitting sets",
    hitting_sets.by_hitting_sets,
    [is_polyhedron, is_continuous],
    Claim(_hitting_share, _BY_LPS.least),
    once=True,
)
UNIQUE = Step("unique", dominance.prove_unique, [may_have_several, dominance.may_be_dominant], even_if_settled=True)
TREE = Step(
    "exact within a slice",
    branch_and_bound.search_tree,
    [is_solved, branch_and_bound.is_supported],
    _BY_SCIP,
    once=True,
)
CASES = Step("cases", enumeration.enumerate_cases, [enumeration.is_needed])
MILP = Step("milp within a slice", milp.solve_as_milp, [has_effort, is_linear], _BY_HIGHS, once=True)
FULL_MILP = Step("milp to the end", milp.solve_as_milp, [is_linear, branch_and_bound.is_finite])
FULL_TREE = Step("exact to the end", branch_and_bound.search_tree, [is_solved])

# --- Under an objective

INTERVAL = Step("interval", objective.by_intervals, [has_nonlinear_objective])
RELAX = Step("relax", objective.without_pairs)
TANGENT = Step("tangent", objective.at_incumbent, [is_solved, has_nonlinear_objective])
FINISH = Step("finish", given.polish_incumbent)
# A solution that was found with no heed to the objective is likely to be beaten by the first path that has.
LOOP_FOR_VALUE = replace(LOOP, claim=_PATHS._replace(first_odds=1.0))
SCHOLTES = replace(FIRST_BY_SCHOLTES, claim=_PATHS)
DESIGN = Step("design", design.optimise_design, [has_effort, design.is_bilevel])
EXCHANGES = Step("search by exchanges", exchange.exchange_entries, [is_solved, has_count], _BY_BRANCHES)
DROPS = Step("search by drops", exchange.drop_entries, claim=_BY_BRANCHES)
DESCENT = Step("descent", descent.follow_descent, [descent.is_open])
TREE_AT_OPTIMUM = Step("exact at the optimum", branch_and_bound.at_optimum, [branch_and_bound.is_supported], _BY_SCIP)
FULL_TREE_AT_OPTIMUM = Step("exact to the end at the optimum", branch_and_bound.at_optimum, [has_nonlinear_objective])
QP_TREE = Step("qp", qp_tree.search_qp_tree, [qp_tree.has_warm_nodes], Claim(qp_tree.share), once=True)
FULL_QP_TREE = Step("qp to the end", qp_tree.search_qp_tree, [qp_tree.has_warm_nodes, branch_and_bound.is_finite])
QP_TREE_AT_OPTIMUM = Step(
    "qp at the optimum", qp_tree.seek_sparser, [has_proven_merit, qp_tree.has_warm_nodes], Claim(qp_tree.share)
)
SHED_BY_LOSSES = Step("budget by losses", swaps.shed_by_losses, [is_subset_choice])
SWAPS = Step("search by swaps", swaps.swap_items, [is_solved, is_subset_choice], Claim(effort.TREE_SHARE))
KICKS = Step("search by kicks", swaps.kick_items, [is_solved, is_subset_choice], Claim(effort.FRESH_START_SHARE))
SHED = Step("budget by shedding", budget.shed_items)
PRICE_ITEMS = Step("budget by prices", budget.price_items, [has_effort], _PATHS)

# --- With integer variables

FIRST_BY_MILP = Step("milp for any solution", partial(milp.solve_as_milp, is_any_enough=True), [is_linear], _LEADER)
INTEGER_MILP = Step("milp with integers", milp.solve_as_milp, [is_linear], Claim(_integer_milp_share))
DUALITY = Step("duality", followers.solve_by_duality, [followers.has_linear_gap], _LEADER, once=True)
FIRST_DIVE = Step("dive", integers.dive, [may_have_solution], once=True)
DIVE = replace(FIRST_DIVE, when=[is_nonlinear], claim=_PATHS)
THE_REST = Step("hold the integers", integers.solve_the_rest, [has_continuous_variables])
PLAIN_CHOICES = Step("choices as given", integers.try_plain_choices, [integers.is_monotone_once_held], once=True)
CHOICES = Step("choices", integers.search_choices, claim=_LEADER, once=True)
RAY = Step("relax for a ray", integers.seek_ray, [has_objective, is_linear])

# --- Alternatives

RULE_OUT_OTHERS = Step("others ruled out", alternatives.rule_out)
OTHERS_BY_TREE = Step("others by a tree", alternatives.by_exclusion, [branch_and_bound.is_supported], _BY_SCIP)
OTHERS_BY_MILP = Step("others by a MILP", alternatives.by_milp, [is_linear], _BY_HIGHS)
OTHERS_BY_FULL_TREE = Step("others by a tree to the end", alternatives.by_exclusion, [is_proving])
