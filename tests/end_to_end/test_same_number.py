"""Claims where numbers round or cancel: in objectives, weights, constants, and beside far larger numbers."""

import math

import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, solve, solved, values, variables, with_pairs
from pyomo.environ import exp, log, sqrt

from pyomo_sparsecc import ModelError, count


def no_pairs(*x):
    return []


def test_a_square_written_out_is_not_proven_short_of_its_minimum():
    model = with_pairs([PLUS] * 2, lambda x, y: [(y, x)], goal=lambda x, y: x**2 - 1e4 * x + 2.5e7)
    model.x[0].value = 5003
    assert solved(model).objective == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_the_shallower_of_two_wells_is_proven_in_no_unit(unit):
    model = with_pairs(
        [(0, 90), (0, 1)],
        lambda x, y: [(y, y + 2 + pyo.tanh(x))],
        goal=lambda x, y: -unit * (exp(-(x**2)) + 3 * exp(-((x - 80) ** 2))),
    )
    report = solved(model, sparse=[])
    assert report.proven_objective == (report.objective < -2.9 * unit)


@pytest.mark.parametrize(
    ("goal", "rows"),
    [
        (lambda t, a, b: a + b - t, lambda t, a, b: [7 * a == 3 * t, 7 * b == 4 * t]),
        (lambda t, a, b: 0.3 * t - 0.1 * t - 0.2 * t + a**2 + b**2, lambda *x: []),
        (lambda t, a, b: 900 * t + log(exp(-900 * t) + exp(-900.5 * t)) + a**2 + b**2, lambda *x: []),
        (lambda t, a, b: (t + 1) ** 2 - t**2 - 2 * t + a**2 + b**2, lambda *x: []),
        (lambda t, a, b: sqrt(a) ** 2 + t + b**2, lambda *x: []),
    ],
    ids=["shares", "coefficients", "underflow", "cancellation", "domain"],
)
def test_a_bounded_objective_is_not_called_unbounded(goal, rows):
    model = with_pairs([PLUS, FREE, FREE], no_pairs, rows, goal)
    assert solve(model, sparse=model.x[0], effort=0).report.termination != "unbounded"


@pytest.mark.parametrize("goal", [lambda x: -exp(2000 * x), lambda x: pyo.tanh(x) - x, lambda x: -log(x + 1)])
def test_an_unbounded_one_still_is(goal):
    assert solve(with_pairs([PLUS], no_pairs, goal=goal), sparse=[]).report.termination == "unbounded"


@pytest.mark.parametrize("goal", [None, lambda x, y, z: -x])
def test_crossed_bounds_are_proven_infeasible(goal):
    report = solve(with_pairs([FREE, FREE, (5, 4)], lambda x, y, z: [(x, y)], goal=goal)).report
    assert "proven infeasible" in report.message


@pytest.mark.parametrize("lost", [lambda y: 0 * log(y), lambda y: y / y - 1, lambda y: log(y) - log(y)])
def test_a_term_that_drops_out_keeps_its_domain(lost):
    model = with_pairs([PLUS] * 2, lambda x, y: [(x, x - 2 + lost(y))])
    assert solved(model).nonzeros == 2


def test_a_solution_has_a_value():
    model = with_pairs([PLUS] * 2, no_pairs, lambda x, y: [x + y <= 4], lambda x, y: -sqrt(x) + 0 * log(y))
    report = solve(model, effort=0).report
    assert report.objective is None or math.isfinite(report.objective)


@pytest.mark.parametrize(("weight", "budget"), [(0.1, 0.3), (1.1, 3.3), (0.7, 2.1), (1 / 3, 1)])
def test_a_decimal_budget_holds_three(weight, budget):
    needed = with_pairs([FREE] * 3, lambda *x: [(entry, entry - 1) for entry in x])
    assert solved(needed, sparse=count(needed.x, weight=weight), max_nonzeros=budget).nonzeros == 3
    wanted = with_pairs([(0, 1)] * 4, no_pairs, goal=lambda *x: -sum(x))
    report = solved(wanted, sparse=count(wanted.x, weight=weight), max_nonzeros=budget)
    assert (report.objective, report.proven_objective) == (-3, True)


@pytest.mark.parametrize("weights", [[3e6 + 0.25, 3e6], [1 + 2e-7, 1], [math.pi, 3.1415926], [7e5, 6e5]])
def test_close_weights_are_told_apart(weights):
    model = with_pairs([PLUS] * 2, no_pairs, lambda x, y: [x + y >= 1])
    model.x.set_values({0: 1, 1: 0})
    report = solved(model, sparse=count(model.x, weight=weights))
    assert (report.support, report.lower_bound, report.proven_sparsest) == (("x[1]",), weights[1], True)


@pytest.mark.parametrize(("weights", "words"), [([1e21, 1], "weight of 'x.0.' is 1e.21"), ([1e10, 1e-11], "times as")])
def test_a_weight_that_solvers_read_as_infinite(weights, words):
    model = variables(2)
    with pytest.raises(ModelError, match=words):
        solve(model, sparse=count(model.x, weight=weights))


def test_a_group_is_a_component_and_a_key_however_they_print():
    model = pyo.ConcreteModel()
    model.flow = pyo.Var([(1, 9), (9, 1)], bounds=(1, 2))
    assert solved(model, sparse=count(model.flow, group=lambda *ends: frozenset(ends))).nonzeros == 1
    ways = [count(pyo.Reference(model.flow[start, :]), group=lambda end: "out") for start in (1, 9)]
    assert len(set(solved(model, sparse=ways).groups)) == 2


def test_rounding_dust_in_a_sum_of_data_needs_no_nonzero():
    model = variables(4, bounds=PLUS)
    model.data = pyo.Param(range(3), initialize=dict(enumerate([0.7, 0.1, 0.8])), mutable=True)
    x, (a, b, c) = model.x, model.data.values()
    x[3].fix(0.1)
    for row in (x[0] + 0.7 + 0.1 >= 0.8, x[1] >= c - a - b, x[2] + x[3] + a >= c):
        model.rows.add(row)
    assert solved(model).nonzeros == 0


@pytest.mark.parametrize("total", [1e7, 1e9])
def test_small_choices_beside_a_large_total(total):
    model = with_pairs([PLUS] * 4, lambda x, y, z, w: [(y, z)], lambda *x: [sum(x) == total, sum(x[1:]) == 2])
    report = solved(model, alternatives=5)
    assert report.unique is False and len(report.alternatives) == 2


def test_alternatives_leave_the_bound_of_a_trade_off_alone():
    model = with_pairs([(0, 2)] * 2, lambda x, y: [(x, y)], goal=lambda x, y: -4 * x - y)
    report = solved(model, sparsity_weight=1, alternatives=2)
    assert (report.nonzeros, report.lower_bound, report.proven_sparsest) == (1, 0, False)


def test_without_a_price_a_tie_goes_to_the_sparser():
    model = with_pairs([(0, 3)] * 3, no_pairs, lambda *x: [sum(x) >= 3], lambda *x: sum(x))
    model.x.set_values(dict.fromkeys(model.x, 1))
    report = solved(model, sparsity_weight=0, alternatives=5)
    assert (report.nonzeros, len(report.alternatives), report.all_alternatives) == (1, 2, True)


def test_an_answer_to_rounded_data_needs_no_change_where_nothing_moved():
    model = with_pairs([FREE] * 3, lambda x, y, z: [(x, 7 * x + y - 1), (y, x + 2 * y - 0.142858), (z, z - 1)])
    assert solved(model).nonzeros == 2
    model.x[2].value = 3
    assert solved(model, sparse=count(model.x, reference="current")).support == ("x[2]",)


def test_nothing_counted_means_no_word_of_nonzeros():
    assert solved(with_pairs([FREE], lambda x: [(x, x - 1)]), sparse=[]).message == "A solution was found"


@pytest.mark.parametrize(
    ("bounds", "rows"),
    [([(0, 1e6), PLUS, FREE], lambda x, y, z: [z == x**2]), ([PLUS] * 3, lambda x, y, z: [z == x * y, x + y <= 2e6])],
    ids=["square", "product"],
)
def test_an_optimum_far_out_on_a_curve(bounds, rows):
    assert solved(with_pairs(bounds, no_pairs, rows, lambda x, y, z: -z)).objective == pytest.approx(-1e12)


def test_absolute_values_are_solved_as_pairs():
    """The inner one is convex and the outer one is not, so the optimum needs a choice of sign."""
    model = with_pairs([(-5, 1), FREE], lambda x, y: [(y, y - x)], goal=lambda x, y: abs(abs(x) - 3) + abs(y))
    report = solved(model, sparse=[])
    assert values(model) == [-3, 0] and report.proven_objective
