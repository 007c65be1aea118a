"""The default strategy, in order. A new heuristic, bound or reduction is one line here."""

from .. import _bounds as b
from .. import _heuristics as h
from .. import _presolve as p
from . import conditions as c
from .steps import Again, Instead, Line, Stage, Step, Within

# fmt: off
NEWTON = Step("newton", h.newton.solve_by_newton, [c.unsolved, c.consistent, h.newton.is_square])
VERTEX, FARKAS = Step("vertex", h.thinning.find_vertex, [c.polyhedral]), Step("relax", b.relaxation.prove_infeasible)
OTHER_UNITS = p.scaling.in_balanced_units, p.scaling.back_in_own_units
NEWTON_AGAIN = Stage("", until=c.answered, when=[c.unsolved, c.sizeable, h.newton.is_square], lines=[
    Within(p.polyhedron.without_side_constraints, [NEWTON], only=True),
    Within(p.polyhedron.with_side_constraints, [VERTEX, FARKAS], [c.no_objective], only=True),
    *(Within(units, [NEWTON], [c.consistent], only=True) for units in OTHER_UNITS)])
FIND = Stage("first solution", until=c.answered, lines=[
    Step("start", h.given.offer_start), Step("relax", b.relaxation.prove_infeasible, [b.relaxation.has_empty_box]),
    Within(p.fixed_sides.without_fixed_sides, when=[c.consistent], lines=[
        Step("game", h.games.solve_game, [c.no_objective, h.games.is_game]), NEWTON, NEWTON_AGAIN,
        Step("lemke", h.lemke.solve_by_pivoting, [c.unsolved, c.consistent, c.no_objective, h.lemke.is_small_lcp])]),
    VERTEX, Step("pricing", h.working_set.solve_by_pricing, [c.consistent, h.working_set.is_worthwhile]),
    Step("loop", h.loop.run_loop, [c.consistent, c.not_polyhedral]), Instead(p.components.smaller_bundles),
    FARKAS, Step("restart", h.restarts.restart, [c.stubborn, c.large]),
    Within(p.stages.feasibility_alone, when=[c.needed], lines=[
        Step("exact", b.branch_and_bound.find_any, [b.branch_and_bound.can_find]),
        Step("cases", b.enumeration.enumerate_cases, [b.enumeration.is_needed])]),
    Step("restart", h.restarts.restart, [c.stubborn, c.small])])
SHRINK = [Instead(p.polyhedron.solution_polyhedron), Instead(p.fixed_variables.without_fixed_variables)]
ROWS = Step("covers", b.row_covers.from_single_rows)
COVERS = [Step("covers", b.equation_covers.from_equations), Step("covers", b.lp_covers.from_lps)]
TREES = [Step("exact", b.branch_and_bound.within_budget, [c.solved, c.searching, c.small]),
         Step("cases", b.enumeration.enumerate_cases, [c.solved, c.searching, b.enumeration.is_needed])]
THIN = Stage("search", when=[c.solved], lines=[
    ROWS, Step("game", h.games.solve_game, [h.games.is_game]),
    Step("unique", b.dominance.prove_unique, [c.mixed_lcp]), Step("least", b.dominance.prove_least, [c.mixed_lcp]),
    *SHRINK, Instead(p.components.components),
    Step("thin", h.thinning.thin_polyhedron, [c.polyhedral]), Again(p.face.incumbents_face, [c.loop_too_dear]), *COVERS,
    Step("loop", h.loop.run_loop, [c.not_polyhedral, c.loop_affordable, h.loop.is_due]), *TREES,
    Step("infer", h.expectation.propagate, [c.searching, h.expectation.may_hide_structure]),
    Step("restart", h.restarts.restart, [c.searching, c.not_polyhedral, c.loop_affordable]),
    Step("search", h.neighbours.search_neighbours, [c.searching, c.loop_affordable])])
PROVE = Stage("exact", when=[c.solved, c.proving], lines=[
    ROWS, *SHRINK, Instead(p.components.components, share_time=True), *COVERS,
    Step("milp", b.milp.solve_as_milp, [c.polyhedral]), Step("exact", b.branch_and_bound.to_the_end)])
SPARSEST = Stage("", when=[c.no_objective], lines=[Within(p.components.bundles, [FIND]), THIN, PROVE])

HINTS = Step("finish", h.given.polish_hints, [h.given.has_hints])
RELAX = Step("relax", b.objective.without_pairs)
TANGENT = Step("tangent", b.objective.at_incumbent, [c.solved, c.nonlinear_objective])
DESCENT = Step("descent", h.descent.follow_descent, [h.descent.is_open])
FLAT = Within(p.stages.flat_directions, [THIN], [c.solved, c.searching, c.counts])
DESIGN = Stage("", [FLAT, Step("design", h.design.optimise_design)], [c.searching, h.design.is_bilevel])
IMPROVE: list[Line] = [
    FLAT, HINTS, Step("search", h.exchange.exchange_entries, [c.solved, c.searching, c.nlps_affordable, c.counts]),
    DESCENT, Step("exact", b.branch_and_bound.to_the_end, [c.solved, c.proving])]
OPTIMISE = Stage("objective", [
    Step("start", h.given.offer_start), Instead(p.components.components),
    Step("interval", b.objective.by_intervals, [c.nonlinear_objective]), RELAX,
    TANGENT, FIND, Within(p.polyhedron.solution_polyhedron, [RELAX, TANGENT], only=True), HINTS, DESIGN,
    Step("loop", h.loop.run_loop, [c.solved, h.loop.is_due, c.nlps_affordable]), TANGENT,
    Step("scholtes", h.scholtes.relax_each_pair, [c.searching, c.nlps_affordable, h.scholtes.is_worthwhile]), *TREES,
    Step("restart", h.restarts.restart, [c.solved, c.searching, c.nlps_affordable]),
    Stage("", [DESIGN], [c.nlps_affordable]), *IMPROVE])
AT_OPTIMUM = Stage("sparsity", until=c.count_settled, when=[c.has_objective], lines=[
    Within(p.stages.sparsity_alone, [ROWS, *COVERS], [c.traded_off]),
    Within(p.stages.as_good, [THIN, PROVE], [c.objective_first, c.linear_objective], effort=3),
    Stage("", until=c.count_settled, when=[c.objective_first, c.nonlinear_objective], lines=[
        Within(p.stages.as_good, [ROWS, *COVERS]), Step("thin", h.given.polish_incumbent),
        Within(p.stages.flat_directions, [THIN], [c.searching], effort=10), HINTS,
        Step("search", h.exchange.drop_entries, [c.searching, c.nlps_affordable]),
        Within(p.stages.as_good, [Step("exact", b.branch_and_bound.suggest)], [c.tree_affordable]), HINTS]),
    Stage("", [DESCENT], [c.objective_first], until=c.unsolved)])
# fmt: on
