"""The order of everything that a solve tries. A new heuristic, bound or reduction is one line here."""

from .._bounds import branch_and_bound as tree
from .._bounds import dominance, objective, enumeration, equation_covers, lp_covers, milp, relaxation, row_covers
from .._heuristics import (
    exchange,
    games,
    given,
    lemke,
    loop,
    neighbours,
    newton,
    published,
    restarts,
    scholtes,
    thinning,
    tiny_entries,
    working_set,
)
from .._presolve import (
    components,
    defined_variables,
    domain_bounds,
    face,
    fixed_sides,
    fixed_variables,
    polyhedron,
    rounded_data,
    scaling,
    stages,
)
from . import conditions as c
from .steps import Again, Instead, Stage, Step, Within

# fmt: off
FIND = Stage("first solution", until=c.answered, lines=[
    Step("start", given.offer_start),
    Step("relax", relaxation.prove_infeasible, [relaxation.has_empty_box]),
    Within(fixed_sides.without_fixed_sides, when=[c.consistent, c.no_objective], lines=[
        Step("game", games.solve_game, [games.is_game]),
        Step("newton", newton.solve_by_newton, [c.unsolved, newton.is_square]),
        Step("lemke", lemke.solve_by_pivoting, [c.unsolved, lemke.is_small_lcp]),
    ]),
    Step("pricing", working_set.solve_by_pricing, [c.no_objective, working_set.is_worthwhile]),
    Step("loop", loop.run_loop, [c.consistent]),
    Instead(components.smaller_bundles),
    Step("relax", relaxation.prove_infeasible),
    Step("restart", restarts.restart, [c.consistent, c.large]),
    Within(stages.feasibility_alone, [Step("exact", tree.find_any)], [tree.can_find]),
    Within(stages.feasibility_alone, [Step("cases", enumeration.enumerate_cases, [enumeration.is_needed])]),
    Step("restart", restarts.restart, [c.consistent, tree.is_small]),
])
COVER = [
    Step("covers", equation_covers.from_equations),
    Step("covers", lp_covers.from_lps),
]
THIN = Stage("search", when=[c.solved], lines=[
    Step("covers", row_covers.from_single_rows),
    Step("game", games.solve_game, [games.is_game]),
    Step("unique", dominance.prove_unique, [dominance.is_mixed_lcp]),
    Step("least", dominance.prove_least, [dominance.is_mixed_lcp]),
    Instead(polyhedron.solution_polyhedron), Instead(fixed_variables.without_fixed_variables),
    Instead(components.components),
    Step("thin", thinning.thin_polyhedron, [thinning.is_polyhedron]),
    Again(face.incumbents_face, [c.has_pairs, c.beyond_restarts]),
    *COVER,
    Step("loop", loop.run_loop, [c.has_pairs, loop.is_due, c.within_restarts]),
    Step("exact", tree.within_budget, [c.searching, tree.is_small]),
    Step("cases", enumeration.enumerate_cases, [c.searching, enumeration.is_needed]),
    Step("restart", restarts.restart, [c.searching, c.has_pairs, c.within_restarts]),
    Step("search", neighbours.search_neighbours, [c.searching, c.within_restarts]),
])
PROVE = Stage("exact", when=[c.solved, c.proving], lines=[
    Step("covers", row_covers.from_single_rows),
    Instead(polyhedron.solution_polyhedron), Instead(fixed_variables.without_fixed_variables),
    Instead(components.components, share_time=True),
    *COVER,
    Step("milp", milp.solve_as_milp, [thinning.is_polyhedron]),
    Step("exact", tree.to_the_end),
])
BOUND_OBJECTIVE = [
    Step("relax", objective.without_pairs, [c.linear_objective]),
    Step("tangent", objective.at_incumbent, [c.nonlinear_objective, c.solved]),
]
OPTIMISE = Stage("objective", [
    Step("start", given.offer_start),
    Instead(components.components),
    Step("interval", objective.by_intervals, [c.nonlinear_objective]),
    Step("relax", objective.without_pairs),
    Step("tangent", objective.at_incumbent, [c.nonlinear_objective, c.solved]),
    FIND, Step("exact", given.polish_hints, [given.has_hints]),
    Step("loop", loop.run_loop, [c.solved, loop.is_due]),
    Within(polyhedron.solution_polyhedron, BOUND_OBJECTIVE, only=True),
    Step("tangent", objective.at_incumbent, [c.nonlinear_objective, c.solved]),
    Step("scholtes", scholtes.relax_each_pair, [c.searching, scholtes.is_worthwhile]),
    Step("exact", tree.within_budget, [c.solved, c.searching, tree.is_small]),
    Step("cases", enumeration.enumerate_cases, [c.solved, c.searching, enumeration.is_needed]),
    Step("restart", restarts.restart, [c.solved, c.searching]),
    Within(stages.flat_directions, [THIN], [c.solved, c.searching, c.counts]), Step("search", given.polish_hints, [given.has_hints]),
    Step("search", exchange.exchange_entries, [c.solved, c.searching, c.counts]),
    Step("exact", tree.to_the_end, [c.solved, c.proving]),
])
AT_THE_OPTIMUM = Stage("sparsity", until=c.count_settled, when=[c.has_objective], lines=[
    Within(stages.sparsity_alone, [Step("covers", row_covers.from_single_rows), *COVER], [c.traded_off]),
    Within(stages.as_good, [Step("thin", given.polish_incumbent), THIN, PROVE], [c.objective_first, c.linear_objective]),
    Stage("", when=[c.objective_first, c.nonlinear_objective], until=c.count_settled, lines=[
        Within(stages.as_good, [Step("covers", row_covers.from_single_rows), *COVER]),
        Step("thin", given.polish_incumbent),
        Within(stages.flat_directions, [THIN], [c.searching], effort=10), Step("search", given.polish_hints, [given.has_hints]),
        Step("search", exchange.drop_entries, [c.searching]),
        Within(stages.as_good, [Step("exact", tree.suggest)], [tree.can_suggest]), Step("exact", given.polish_hints, [given.has_hints]),
    ]),
])
ROUND = Stage("", [Step("round", tiny_entries.drop_tiny_entries, [tiny_entries.has_tiny_entries])], until=c.unsolved)
SOLVE = [Stage("", [Within(components.bundles, [FIND]), THIN, PROVE, ROUND], [c.no_objective]), Within(stages.objective_alone, [OPTIMISE], [c.has_objective]), AT_THE_OPTIMUM]
IN_SOME_UNITS = [
    Within(scaling.in_best_units, SOLVE),
    Within(scaling.in_other_units, SOLVE, [c.in_doubt], only=True),
    Within(scaling.in_best_units, [Within(rounded_data.with_consistent_data, SOLVE, only=True)], [c.unsolved]),
]
DEFAULT = Within(domain_bounds.with_domain_bounds, [Within(defined_variables.without_defined_variables, IN_SOME_UNITS)])
PUBLISHED = Stage("", lines=[Within(domain_bounds.with_domain_bounds, [Within(scaling.in_own_units, [
    Stage("loop", [
        Within(stages.objective_alone, [Step("loop", published.run_published)]),
        Within(stages.nearly_as_good, [Step("loop", published.run_published)], [c.objective_first, c.finished]),
    ]),
    Step("relax", relaxation.prove_infeasible, [c.unsolved]),
    Within(stages.sparsity_alone, [Step("covers", row_covers.from_single_rows), *COVER], [c.solved]),
])])])
# fmt: on
