"""Each method as a whole: the strategy, with the reductions around it and the stages that options add to it."""

from .. import _bounds as b
from .. import _heuristics as h
from .. import _presolve as p
from . import conditions as c
from .steps import Line, Stage, Step, Within
from .strategy import AT_OPTIMUM, COVERS, DESIGN, FIND, IMPROVE, OPTIMISE, ROWS, SHRINK, SPARSEST, THIN, TREES


def _within_budget(optimise: Line) -> Stage:
    """The best point of all gives a bound, and may fit. The sparsest of all shows whether any does."""
    thinned: list[Line] = [Step("start", h.given.offer_start), Stage("", [AT_OPTIMUM], [c.solved])]
    heuristics: list[Line] = [
        DESIGN,
        Step("budget", h.budget.shed_items, [c.nlps_affordable]),
        Step("budget", h.budget.keep_largest_items, [c.nlps_affordable]),
        Step("budget", h.budget.price_items, [c.searching, c.nlps_affordable]),
    ]
    lines = [
        Within(p.stages.without_budget, [optimise]),
        Within(p.stages.beyond_budget, thinned, [c.merit_open], only=True),
        Within(p.stages.sparsity_alone, [SPARSEST], [c.unsolved]),
        Within(p.stages.objective_alone, [*heuristics, *TREES, *IMPROVE], [c.merit_open]),
    ]
    return Stage("objective", lines, [c.budgeted])


# fmt: off
_OPTIMUM = Stage("", [
    Within(p.stages.objective_alone, [OPTIMISE], [c.unbudgeted]), _within_budget(OPTIMISE), AT_OPTIMUM])
_EXCLUDE = Step("others", h.alternatives.by_exclusion, [c.tree_affordable])
_ENUMERATE = Stage("", until=c.alternatives_settled, lines=[
    *SHRINK, ROWS, *COVERS, Step("others", h.alternatives.rule_out), _EXCLUDE,
    Step("others", h.alternatives.ByRestriction(Stage("", [FIND, THIN]).run))])
_ALTERNATIVES = Stage("alternatives", until=c.alternatives_settled, when=[h.alternatives.are_wanted], lines=[
    Step("others", h.alternatives.rule_out), Stage("", [_ENUMERATE], [c.no_objective]),
    Within(p.stages.as_good, [_ENUMERATE], [c.linear_objective]),
    Stage("", until=c.alternatives_settled, when=[c.nonlinear_objective, c.objective_first], lines=[
        _EXCLUDE, Step("others", h.alternatives.ByRestriction(_OPTIMUM.run), [c.searching, c.modest])]),
    Within(p.stages.flat_directions, [_ENUMERATE], [c.nonlinear_objective])])
_UNIQUE = Stage("search", until=c.uniqueness_known, lines=[
    Step("unique", b.dominance.prove_unique, [c.mixed_lcp]), *SHRINK])
_ROUND = Stage("search", until=c.unsolved, lines=[
    Step("round", h.tiny_entries.drop_tiny_entries, [c.no_objective, h.tiny_entries.has_tiny_entries]),
    Step("finish", h.given.refine_incumbent, [h.given.has_rounding_error])])

_SOLVE = [Within(p.references.from_references, [
    SPARSEST, _OPTIMUM, _UNIQUE, _ALTERNATIVES, _ROUND])]
DEFAULT = Within(p.domain_bounds.with_domain_bounds, [Within(p.defined_variables.without_defined_variables, [
    Within(p.scaling.in_best_units, _SOLVE),
    Within(p.scaling.in_other_units, _SOLVE, [c.in_doubt], only=True),
    Within(p.scaling.in_best_units, [Within(p.rounded_data.with_consistent_data, _SOLVE, only=True)], [c.unsolved])])])

_LOOP = Step("loop", h.published.run_published)
PUBLISHED = Within(p.domain_bounds.with_domain_bounds, [Within(p.scaling.in_own_units, [
    Within(p.references.from_references, [
        Stage("loop", [Within(p.stages.objective_alone, [_LOOP], [c.no_budget]), _within_budget(_LOOP),
                       Within(p.stages.nearly_as_good, [_LOOP], [c.objective_first, c.finished])]),
        Step("relax", b.relaxation.prove_infeasible, [c.unsolved]),
        Within(p.stages.sparsity_alone, [ROWS, *COVERS], [c.solved]), _ALTERNATIVES])])])
# fmt: on
