"""The table's runner, the incumbent's check, and what passes up from a reduction."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import segment
from searching import begun

from pyomo_sparsecc._bounds.row_covers import from_single_rows
from pyomo_sparsecc._presolve.reduction import Reduced, Relation
from pyomo_sparsecc._search.steps import Instead, Stage, Step, Within
from pyomo_sparsecc._system.clock import Clock, Stopped


def offering(*x):
    return lambda state, context: state.offer(np.array(x, float))


def relabelled(relation):
    return lambda state, context: Reduced.to(state.system, relation)


def test_the_incumbent_takes_only_better_solutions():
    state, _ = begun(segment(3), [5, 5, 0])
    assert [state.offer(np.array(x, float)) for x in ([9, 0, 0], [4, 4, 2], [0, 5, 5], [0, 10, 0])] == [0, 0, 0, 1]


def test_a_stage_skips_what_does_not_apply_and_ends_once_settled():
    state, context = begun(segment(2))
    lines = [Step("never", offering(5, 5), [lambda *_: False]), Step("find", offering(10, 0))]
    Stage("all", [*lines, Step("bound", from_single_rows), Step("late", offering(0, 10))]).run(state, context)
    assert state.tried == ["find", "bound"] and state.optimal and list(context.clock.seconds) == ["all"]


def test_the_runner_watches_the_clock():
    state, context = begun(segment(2))
    with pytest.raises(Stopped):
        Stage("", [Step("find", offering(10, 0))]).run(state, replace(context, clock=Clock(0)))
    assert state.x is None


@pytest.mark.parametrize("relation", Relation)
def test_points_always_pass_up_and_bounds_by_the_relation(relation):
    state, context = begun(segment(2))
    Within(relabelled(relation), [Step("find", offering(5, 5)), Step("bound", from_single_rows)]).run(state, context)
    assert state.point.tolist() == [5, 5]
    assert state.proven.count == (relation in (Relation.EQUIVALENT, Relation.RELAXATION))


def test_a_point_of_a_part_must_solve_the_original():
    state, context = begun(segment(2))

    def another_problem(*_):
        return Reduced.to(begun(segment(2, total=0))[0].system, Relation.SUGGESTION)

    Within(another_problem, [Step("find", offering(0, 0))]).run(state, context)
    assert state.x is None


def test_instead_runs_the_stage_on_the_reduction_alone():
    (state, context), seen = begun(segment(2)), []

    def once(inner, _):
        return Reduced.to(inner.system, Relation.EQUIVALENT) if inner is state else None

    Stage("", [Instead(once), Step("note", lambda inner, _: seen.append(inner is state))]).run(state, context)
    assert seen == [False]
