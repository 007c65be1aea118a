"""Slices of work: who gets one, how long it lasts, and what `effort` buys."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import segment, solve
from pyomo.mpec import Complementarity, complements
from searching import begun

from pyomo_sparsecc._basics.effort import LEAST_PATIENCE, MOST_LONG_SLICES, MOST_SLICES, QUICK_PATIENCE
from pyomo_sparsecc._search.runner import Step, Steps
from pyomo_sparsecc._search.scheduler import Claim

SIZE, ROUND, PATIENCE = 40, 1000, QUICK_PATIENCE[0]


def spread_over(count):
    return np.r_[np.full(count, 10 / count), np.zeros(SIZE - count)]


def move(name, spent, gain_every=None, bound=-np.inf, claim=Claim(1.0)):  # noqa: B008
    def action(state, context):
        spent[name] = 0
        while context.ticks_left(bound=bound) > 0:
            context.clock.spend(ROUND)
            spent[name] += ROUND
            if gain_every and spent[name] % gain_every == 0:
                state.offer(spread_over(int(state.merit) - 1))

    return Step(name, action, claim=claim)


def run(*lines, effort=1.0):
    state, context = begun(segment(SIZE), spread_over(SIZE))
    Steps(*lines)(state, replace(context, effort=effort))


@pytest.mark.parametrize("effort", [1, 4])
def test_idle_moves_use_the_patience_up_but_each_is_tried(effort):
    spent = {}
    run(*(move(name, spent) for name in "abc"), effort=effort)
    assert list(spent.values()) == pytest.approx(effort * PATIENCE * np.array([1, LEAST_PATIENCE, LEAST_PATIENCE]))


def test_no_move_runs_without_effort():
    spent = {}
    run(move("a", spent), effort=0)
    assert not spent


def test_a_move_that_gains_goes_on_up_to_a_limit_and_renews_the_patience():
    spent = {}
    run(move("a", spent, gain_every=PATIENCE // 2), move("b", spent))
    assert spent == {"a": MOST_SLICES * PATIENCE, "b": PATIENCE}


def test_a_tree_that_closes_its_own_gap_leaves_the_others_little():
    spent = {}
    run(move("a", spent, bound=SIZE, claim=Claim(0.01)), move("b", spent))
    assert spent["b"] == LEAST_PATIENCE * PATIENCE


def test_patience_grows_with_the_plain_work():
    spent = {}
    run(Step("plain", lambda _, context: context.clock.spend(100 * ROUND)), move("a", spent))
    assert spent["a"] == PATIENCE + QUICK_PATIENCE[1] * 100 * ROUND


@pytest.mark.parametrize(("effort", "is_begun"), [(1, False), (3, True)])
def test_effort_buys_a_move_whose_first_piece_is_dear(effort, is_begun):
    spent = {}
    run(move("a", spent, claim=Claim(1.0, lambda _: 2 * PATIENCE)), effort=effort)
    assert bool(spent) == is_begun


@pytest.mark.parametrize(("odds", "is_begun"), [(1.0, True), (0.1, False)])
def test_a_move_that_is_likely_to_pay_begins_beyond_its_slice_but_gets_little_more(odds, is_begun):
    spent, claim = {}, Claim(1.0, 2 * PATIENCE, odds)
    run(move("a", spent, gain_every=PATIENCE // 2, claim=claim))
    assert spent == ({"a": MOST_LONG_SLICES * 2 * PATIENCE} if is_begun else {})


def served_towns(has_objective):
    """A set cover that the default leaves unproven."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(60), bounds=(0, 1)), pyo.Var(range(2), bounds=(0, 1))
    m.served = pyo.Constraint(range(90), rule=lambda m, _: sum(m.x[j] for j in rng.choice(60, 5, False)) >= 1)
    if has_objective:
        m.either = Complementarity(expr=complements(m.y[0] >= 0, m.y[1] >= 0))
        m.goal = pyo.Objective(expr=-m.y[0] - 2 * m.y[1])
    return m


@pytest.mark.parametrize("has_objective", [False, True])
def test_the_exact_method_first_does_all_that_the_default_does(has_objective):
    default, exact = (
        solve(served_towns(has_objective), effort=0.1, method=method).report for method in ("auto", "exact")
    )
    own, longer = ([(step.stage, step.nonzeros) for step in report.history] for report in (default, exact))
    own = [row for row in own if row[0] != "finish"]  # the last digits come after the proof
    assert not default.proven_sparsest and [row for row in longer if row[0] != "finish"][: len(own)] == own
