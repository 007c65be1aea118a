"""Each heuristic alone, on a model that it is meant for."""

from dataclasses import replace

import applied
import numpy as np
import pyomo.environ as pyo
import pytest
from families import game, lcp, planted
from helpers import FREE, PLUS, with_pairs
from searching import begun

from pyomo_sparsecc._heuristics import (
    alternatives,
    budget,
    descent,
    design,
    exchange,
    expectation,
    games,
    kernel,
    lemke,
    loop,
    neighbours,
    newton,
    restarts,
    scholtes,
    thinning,
    tiny_entries,
)
from pyomo_sparsecc.problems import random_monotone


def nonzeros(state):
    return np.count_nonzero(state.point[state.system.sparsity.columns])


@pytest.mark.parametrize(
    ("step", "build"),
    [
        (newton.solve_by_newton, lambda: applied.oligopoly(0, 3, 4)),
        (lemke.solve_by_pivoting, lambda: applied.friction(0, 3)),
        (games.solve_game, lambda: game(1, 20)),
        (loop.run_loop, lambda: random_monotone(6, pairs=8, variables=16, active=5, biactive=1).model),
        (restarts.restart, lambda: planted(0, 6, 10, 3)[0]),
        (thinning.find_vertex, lambda: with_pairs([PLUS] * 3, lambda *x: [], lambda *x: [sum(x) >= 1])),
    ],
    ids=lambda part: getattr(part, "__name__", "").strip("<>"),
)
def test_it_finds_a_solution(step, build):
    model = build()
    state, context = begun(model, sparse=model.x)
    step(state, context)
    assert state.system.residual(state.point) <= 1e-9


@pytest.mark.parametrize("step", [thinning.thin_polyhedron, neighbours.search_neighbours])
def test_it_thins_a_polyhedron(step):
    state, context = begun(with_pairs([PLUS] * 3, lambda *x: [], lambda x, y, z: [x + z == 3, y + z == 3]), [2, 2, 1])
    step(state, context)
    assert state.point.tolist() == [0, 0, 3]


def test_the_kernel_trades_many_small_entries_for_one_large():
    """Each trace has a supplement of its own, and a whole portion of the first food holds them all."""
    needs = np.geomspace(1e-5, 1e-4, 30)
    model = with_pairs(
        [PLUS] * 32,
        lambda *x: [],
        lambda food, water, *x: [water >= 1, *(own + need * food >= need for own, need in zip(x, needs.tolist()))],
    )
    state, context = begun(model, np.r_[0, 1, needs])
    kernel.search_kernel(state, context)
    assert nonzeros(state) == 2


def test_expectation_propagation_recovers_a_planted_solution():
    state, context = begun(planted(1, 30, 60, 9)[0])
    state.offer_polished(context.polisher(state.system), state.system.start)
    before = nonzeros(state)
    expectation.propagate(state, context)
    assert nonzeros(state) == 9 < before


def nearest(*target):
    return with_pairs(
        [FREE] * 3, lambda *x: [(x[0], x[1])], goal=lambda *x: sum((a - b) ** 2 for a, b in zip(x, target))
    )


def test_descent_leaves_an_m_stationary_point():
    state, context = begun(nearest(0, 3, 0), [0, 0, 0], sparse=[])
    descent.follow_descent(state, context)
    assert state.point == pytest.approx([0, 3, 0], abs=1e-8)


def test_scholtes_path_chooses_the_better_branch():
    state, context = begun(nearest(1, 3, 2), [1, 0, 2], sparse=[])
    scholtes.relax_each_pair(state, context)
    assert state.point == pytest.approx([0, 3, 2], abs=1e-8)


def test_an_exchange_within_a_budget():
    state, context = begun(nearest(1, 0, 4), [1, 0, 0], price=0.0, budget=1.0)
    exchange.exchange_entries(state, context)
    assert state.point == pytest.approx([0, 0, 4], abs=1e-8)


@pytest.mark.parametrize("step", [budget.shed_items, budget.price_items])
def test_a_point_over_the_budget_is_brought_within_it(step):
    state, context = begun(nearest(1, 0, 4), price=0.0, budget=1.0)
    state.over_budget = [np.array([1.0, 0, 4])]
    step(state, context)
    assert state.point == pytest.approx([0, 0, 4], abs=1e-7)


def test_implicit_programming_keeps_the_subsidies_that_matter():
    """Each output is 1 plus its own subsidy, and only two of the targets are far from 1."""
    size, far = 20, {4: 6.0, 11: 9.0}
    model = with_pairs([FREE] * 2 * size, lambda *x: [(x[i], x[i] - 1 - x[size + i]) for i in range(size)])
    targets = np.array([far.get(i, 1.1) for i in range(size)])
    model.goal = pyo.Objective(expr=sum((model.x[i] - target) ** 2 for i, target in enumerate(targets)))
    state, context = begun(model, sparse=[model.x[size + i] for i in range(size)], price=0.0, budget=2.0)
    state.over_budget = [np.r_[targets - 1, targets]]
    assert design.is_bilevel(state, context)
    design.optimise_design(state, context)
    assert state.point[:size] == pytest.approx([far.get(i, 1) - 1 for i in range(size)], abs=1e-2)


def test_an_entry_that_only_absorbs_rounding_is_dropped():
    model = with_pairs([FREE] * 2, lambda *x: [], lambda x, y: [3 * x == 1, x + y == 0.3333334])
    state, context = begun(model, [1 / 3, 0.3333334 - 1 / 3])
    tiny_entries.drop_tiny_entries(state, context)
    assert nonzeros(state) == 1 and not state.incumbent.exact


def test_alternatives_by_exclusion():
    state, context = begun(lcp([[1, 2], [2, 1]], [-1, -1]), [1, 0])
    alternatives.by_exclusion(state, replace(context, alternatives=3))
    assert [x.tolist() for x in state.solutions] == [[1, 0], [0, 1]] and state.proven.no_other_support


def test_restarts_that_find_nothing_end_early_unless_they_are_the_last_hope(monkeypatch):
    runs = []
    monkeypatch.setattr(restarts, "polished", lambda polisher, x: runs.append(x))
    model, x = planted(0, 6, 10, 8)
    restarts.restart(*begun(model, x, sparse=model.x))
    assert len(runs) == 5
    restarts.restart(*begun(model, sparse=model.x))
    assert len(runs) > 10
