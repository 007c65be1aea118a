"""The kind that each family is taken for, and the steps that then run."""

import io

import applied
import pyomo.environ as pyo
import pytest
from families import game, planted, trade
from helpers import PLUS, side_by_side, solved, two_suppliers, with_pairs
from searching import begun

from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._search.solve import solve_system
from pyomo_sparsecc.problems import market, random_monotone

CONVEX = "the conditions of a convex program"
NLP_STEPS = {"loop", "restart", "restart for any solution", "scholtes"}


def covering():
    return with_pairs([PLUS] * 4, lambda *x: [], lambda *x: [x[j] + x[j - 1] >= 1 for j in range(4)])


ROUTES = {
    "obstacle": (lambda: applied.obstacle(0, 12), f"{CONVEX}, 144 pairs", "program"),
    "put": (lambda: applied.american_put(0, 30, 5), "monotone linear, 150 pairs, 1 component", "newton"),
    "semidefinite": (lambda: applied.planted_lcp(0, 100), f"{CONVEX}, 100 pairs", "program"),
    "power": (lambda: applied.power_market(0, 3, 4), "the conditions of a linear program, 272 pairs", "program"),
    "pipelines": (lambda: applied.pipelines(0, 5, 2), f"{CONVEX}, 240 pairs", "program"),
    "trade": (lambda: trade(12), f"{CONVEX}, 144 pairs", "program"),
    "oligopoly": (lambda: applied.oligopoly(0, 10, 12), "square nonlinear, 240 pairs, 1 component", "newton"),
    "economy": (lambda: applied.economy(0, 60), "square nonlinear, 251 pairs, 1 component", "newton"),
    "friction": (lambda: applied.friction(0, 20), "square linear, 320 pairs, 1 component", "newton"),
    "game": (lambda: game(0, 8), "game of two players, 16 pairs, 1 component", "game"),
    "covering": (covering, "polyhedron, 4 variables, 1 component", "vertex"),
    "market": (lambda: market(50).model, "monotone linear, 50 pairs, 10 components", "loop"),
    "paper": (lambda: random_monotone(30).model, "monotone linear, 50 pairs, 1 component", "loop"),
    "indefinite": (lambda: planted(0, 30, 60, 6)[0], "general linear, 30 pairs, 1 component", "loop"),
    "curved": (lambda: planted(0, 30, 60, 6, pyo.atan)[0], "general nonlinear, 30 pairs, 1 component", "loop"),
}


def ledger_of(model, sparse):
    return solve_system(read(model, sparse).system, begun(two_suppliers())[1]).ledger


@pytest.mark.parametrize(("build", "words", "finder"), ROUTES.values(), ids=ROUTES)
def test_the_route_of_a_family(build, words, finder):
    model, log = build(), io.StringIO()
    report = solved(model, sparse=model.x, tee=log)
    assert log.getvalue().splitlines()[0] == f"Recognised: {words}"
    labels = [step.stage for step in report.history]
    assert next(label for label in labels if label != "start") in (finder, "finish")
    assert ("loop" in labels or "finish" in labels[:-1]) == (finder == "loop")


def test_a_component_keeps_its_route_beside_another():
    def runs(*models):
        whole = side_by_side(models)
        return {name: tally.runs for name, tally in ledger_of(whole, [m.x for m in models]).steps.items()}

    large, small = lambda: applied.oligopoly(0, 10, 12), lambda: planted(0, 6, 10, 3)[0]
    first, second, both = runs(large()), runs(small()), runs(large(), small())
    assert "loop" in second and not NLP_STEPS & set(first)
    for name in both.keys() - {"finish the last digits", "round"}:  # those two are for the whole
        assert both[name] == first.get(name, 0) + second.get(name, 0), name


def test_many_small_components_share_their_solves():
    ledger = ledger_of(side_by_side([two_suppliers() for _ in range(300)]), None)
    assert ledger.steps["program behind the pairs"].runs == 1


def test_a_few_small_monotone_components_share_their_steps():
    steps = ledger_of(market(50).model, None).steps
    assert steps["loop"].runs == 1 and steps["covers from rows"].runs == 1


def test_a_bundle_of_games_is_finished_one_by_one():
    report = solved(side_by_side([game(seed, 3) for seed in range(40)]))
    assert report.proven_sparsest and report.nonzeros == sum(solved(game(seed, 3)).nonzeros for seed in range(40))
