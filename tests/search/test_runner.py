"""The runner of the plans, the incumbent's check, and what passes up from a reduction."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import segment
from searching import begun

from pyomo_sparsecc._basics.clock import Clock, Stopped
from pyomo_sparsecc._bounds.covers import from_single_rows
from pyomo_sparsecc._search.runner import Step, Steps, Within
from pyomo_sparsecc._system.reduction import Reduced, Relation


def offering(*x):
    return lambda state, context: state.offer(np.array(x, float))


def relabelled(relation):
    return lambda state, context: Reduced.to(state.system, relation)


def test_the_incumbent_takes_only_better_solutions():
    state, _ = begun(segment(3), [5, 5, 0])
    assert [state.offer(np.array(x, float)) for x in ([9, 0, 0], [4, 4, 2], [0, 5, 5], [0, 10, 0])] == [0, 0, 0, 1]


def test_a_list_skips_what_does_not_apply_and_ends_once_settled():
    state, context = begun(segment(2))
    lines = [Step("never", offering(5, 5), [lambda *_: False]), Step("find", offering(10, 0))]
    Steps(*lines, Step("bound", from_single_rows), Step("late", offering(0, 10)))(state, context)
    assert list(state.ledger.steps) == ["find", "bound"] and state.optimal


def test_the_ledger_counts_runs_and_gains_through_reductions():
    (state, context), find = begun(segment(2)), Step("find", offering(5, 5))
    Steps(find, Within([relabelled(Relation.EQUIVALENT)], find))(state, context)
    assert (state.ledger.steps["find"].runs, state.ledger.steps["find"].gains) == (2, 1)


def test_a_step_that_would_repeat_itself_runs_once_on_each_system():
    (state, context), find = begun(segment(2)), Step("find", offering(5, 5), once=True)
    Steps(find, find, Within([relabelled(Relation.EQUIVALENT)], Steps(find, find)))(state, context)
    assert state.ledger.steps["find"].runs == 2


def test_a_step_can_be_switched_off():
    state, context = begun(segment(2))
    Step("find", offering(5, 5))(state, replace(context, switched_off=frozenset({"find"})))
    assert state.x is None


def test_the_runner_watches_the_clock():
    state, context = begun(segment(2))
    with pytest.raises(Stopped):
        Steps(Step("find", offering(10, 0)))(state, replace(context, clock=Clock(0)))
    assert state.x is None


@pytest.mark.parametrize("relation", Relation)
def test_points_always_pass_up_and_bounds_by_the_relation(relation):
    state, context = begun(segment(2))
    Within([relabelled(relation)], Steps(Step("find", offering(5, 5)), Step("bound", from_single_rows)))(state, context)
    assert state.point.tolist() == [5, 5]
    assert state.proven.count == (relation.name in ("EQUIVALENT", "EXACTLY_EQUIVALENT", "RELAXATION"))


def test_a_point_of_a_part_must_solve_the_original():
    state, context = begun(segment(2))

    def another_problem(*_):
        return Reduced.to(begun(segment(2, total=0))[0].system, Relation.SUGGESTION)

    Within([another_problem], Step("find", offering(0, 0)))(state, context)
    assert sum(state.point) == 10  # mended


def test_what_a_part_found_is_kept_when_the_clock_stops():
    state, context = begun(segment(2))

    def find_and_stop(inner, _):
        inner.offer(np.array([5.0, 5]))
        raise Stopped

    with pytest.raises(Stopped):
        Within([relabelled(Relation.EQUIVALENT)], find_and_stop)(state, context)
    assert state.point.tolist() == [5, 5]
