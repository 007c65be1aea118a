"""Slices of work: who gets one, how long it lasts, and what `effort` buys."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import segment
from searching import begun

from pyomo_sparsecc._basics.effort import LEAST_PATIENCE, MOST_SLICES, QUICK_PATIENCE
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
