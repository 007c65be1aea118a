"""Numbers as people have them: chains, currency, penalties, steep curves and rounded data."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from families import lcp
from helpers import FREE, PLUS, residual, solve, solved, values, variables, with_pairs
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq, linprog

from pyomo_sparsecc import certify


@pytest.mark.parametrize(("periods", "keep"), [(30, 0.2), (48, 0.5), (170, 0.85), (600, 0.6)])
def test_a_leaky_store_of_any_length_is_solved_and_proven(periods, keep):
    price, T = np.random.default_rng(periods).uniform(2, 9, periods), range(periods)
    m = pyo.ConcreteModel()
    m.fill, m.draw, m.stock = (pyo.Var(T, bounds=(0, most)) for most in (7, 11, 30))
    m.balance = pyo.Constraint(
        T, rule=lambda m, t: m.stock[t] == (t and keep * m.stock[t - 1]) + 0.8 * m.fill[t] - m.draw[t]
    )
    m.one_way = Complementarity(T, rule=lambda m, t: complements(m.fill[t] >= 0, m.draw[t] >= 0))
    m.cost = pyo.Objective(expr=sum(price[t] * (m.fill[t] - m.draw[t]) for t in T))
    # Filling and drawing at once only loses stock, so the LP without the pairs has the same optimum.
    one = np.eye(periods)
    balance = np.c_[-0.8 * one, one, one - keep * np.eye(periods, k=-1)]
    bounds = [(0, most) for most in (7, 11, 30) for _ in T]
    best = linprog(np.r_[price, -price, 0 * price], A_eq=balance, b_eq=0 * price, bounds=bounds).fun
    report = solved(m, sparse=[])
    assert report.proven_objective and report.objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(("periods", "keep"), [(40, 0.05), (300, 0.5), (1500, 1.0), (60, 1.2)])
def test_a_chain_has_its_one_solution(periods, keep):
    model = with_pairs(
        [FREE] * periods, lambda *x: [(x[t], x[t] - 3 - (t and keep * x[t - 1])) for t in range(periods)]
    )
    report = solved(model)
    assert (report.nonzeros, report.proven_sparsest) == (periods, True)
    assert model.x[periods - 1].value == pytest.approx(3 * sum(keep**k for k in range(periods)))


def test_optimal_stopping_on_a_grid():
    size, payoff = 70, np.maximum(1 - abs(np.linspace(-2, 2, 70)), 0)
    matrix = 1.002 * np.eye(size) - (np.eye(size, k=1) + np.eye(size, k=-1)) / 2
    value = payoff
    for _ in range(20_000):
        value = np.maximum(payoff, value - matrix @ value / 1.002)
    model = lcp(matrix, matrix @ payoff)
    report = solved(model)
    assert values(model) == pytest.approx(value - payoff, abs=1e-8) and report.proven_sparsest and report.unique


@pytest.mark.parametrize("money", [1, 1e6, 1e11])
def test_currency_beside_prices(money):
    """Two goods from labour and land, with Cobb-Douglas costs and tastes. The wage is the numeraire."""
    m = pyo.ConcreteModel()
    m.level, m.price = (pyo.Var([0, 1], bounds=PLUS, initialize=1) for _ in range(2))
    m.rent, m.income = pyo.Var(bounds=PLUS, initialize=1), pyo.Var(initialize=2 * money)
    land = 0.2, 0.7
    cost = [m.rent**share for share in land]
    m.profit = Complementarity([0, 1], rule=lambda m, i: complements(m.level[i] >= 0, cost[i] >= m.price[i]))
    m.goods = Complementarity(
        [0, 1], rule=lambda m, i: complements(m.price[i] >= 0, money * m.level[i] >= m.income / 2 / m.price[i])
    )
    used = sum(money * m.level[i] * land[i] * cost[i] / m.rent for i in (0, 1))
    m.land = Complementarity(expr=complements(m.rent >= 0, used <= 0.6 * money))
    m.budget = pyo.Constraint(expr=m.income == 1.1 * money + 0.6 * money * m.rent)
    solved(m, tolerance=max(1e-6, 1e-13 * money))
    assert m.rent.value == pytest.approx(1.5)  # land earns 45% of an income of 2


@pytest.mark.parametrize(("penalty", "profit", "cap"), [(1e6, 1e-3, 4e5), (1e7, 2e-4, 1e6), (1e4, 0.3, 5e9)])
def test_a_penalty_hides_no_profit(penalty, profit, cap):
    model = with_pairs(
        [FREE, FREE, PLUS],
        lambda x, y, short: [(x, y)],
        lambda x, y, short: [x + 2 * y <= cap + short],
        lambda x, y, short: penalty * short - profit * x + y,
    )
    assert solved(model).objective == pytest.approx(-profit * cap)


def test_a_penalty_makes_no_point_stationary():
    model = with_pairs([FREE, FREE, PLUS], lambda x, y, z: [(x, y)], goal=lambda x, y, z: 1e8 * z - x / 2)
    model.x.set_values({0: 3, 1: 0, 2: 0})
    certificate = certify(model, sparse=[])
    assert (certificate.c_stationary, certificate.b_stationary) == (False, False)


def test_a_tiny_coefficient_is_not_a_small_term():
    def minutes(flow):
        return [2 * (1 + 1e-70 * flow[0] ** 17), 2.5 * (1 + 4e-15 * flow[1] ** 3.6), 9]

    model = with_pairs(
        [PLUS] * 3 + [FREE],
        lambda *x: [(flow, time - x[3]) for flow, time in zip(x, minutes(x))],
        lambda *x: [sum(x[:3]) == 20_000],
    )
    report = solved(model, sparse=[model.x[j] for j in range(3)])
    first = brentq(lambda flow: np.subtract(*minutes([flow, 20_000 - flow])[:2]), 0, 20_000)
    assert report.values == pytest.approx((first, 20_000 - first))


def test_float32_data():
    rng = np.random.default_rng(5)
    root = rng.normal(size=(9, 9))
    matrix, offset = (root @ root.T + np.eye(9)).astype("float32"), (300 * rng.normal(size=9)).astype("float32")
    model = with_pairs(
        [FREE] * 9, lambda *x: [(x[i], sum(v * a for v, a in zip(x, matrix[i])) + offset[i]) for i in range(9)]
    )
    double = lcp(matrix.astype(float), offset)
    assert solve(model).report.support == solved(double).support
    assert values(model) == pytest.approx(values(double))


@pytest.mark.parametrize("third", [0.666667, 0.6666665])
def test_rounded_data_keeps_its_zeros(third):
    model = with_pairs(
        [FREE] * 3,
        lambda x, y, z: [(x, 3 * x - 2 + z), (y, x + y), (z, x + y + z)],
        lambda x, y, z: [x - y + z == third],
    )
    assert solved(model).support == ("x[0]",) and values(model)[1:] == [0, 0]


def test_data_that_misses_by_more_than_the_tolerance_is_infeasible():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, y)], lambda x, y: [3 * x == 2, x + y == 0.6667])
    assert "proven infeasible" in solve(model).report.message
    assert solved(model, tolerance=1e-4).nonzeros == 1


def test_1e20_is_no_bound():
    model = variables(2, bounds=(-1e20, 1e20))
    for x in model.x.values():
        model.pairs.add(complements(pyo.inequality(0, x, 1e20), sum(model.x.values()) - 5))
    assert solved(model).values == (5,)


@pytest.mark.parametrize(
    ("row", "witness"),
    [
        (lambda x, y, z: x / z == 3e6, 1 / 3e6),
        (lambda x, y, z: pyo.exp(z) >= 1e24, 60),
        (lambda x, y, z: x / 2 + 1e-13 * z >= 1, 1e13),
        (lambda x, y, z: pyo.log(z) == -20 * x, math.exp(-20)),
    ],
)
def test_what_a_solver_cannot_resolve_proves_no_infeasibility(row, witness):
    model = with_pairs([FREE] * 3, lambda x, y, z: [(x, y)], lambda x, y, z: [x == 1, row(x, y, z)])
    assert "proven infeasible" not in solve(model).report.message
    model.x.set_values({0: 1, 1: 0, 2: witness})
    assert residual(model) <= 1e-6


@pytest.mark.parametrize(
    ("cap", "goal"),
    [(2e9, lambda x, y: 1e3 * y - x / 10), (35, lambda x, y: y - pyo.exp(x)), (3e7, lambda x, y: y**2 - x)],
)
def test_a_large_value_is_not_unbounded(cap, goal):
    model = with_pairs([(0, cap), (0, cap)], lambda x, y: [(x, y)], goal=goal)
    solved(model)
    assert values(model) == [pytest.approx(cap), 0]


def test_a_pole_withholds_the_proof_and_says_why():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, y)], goal=lambda x, y: pyo.log(x) + 2 * y)
    report = solve(model).report
    assert not report.proven_objective and "Bound its argument away from zero" in report.message
    model.x[0].setlb(0.5)
    assert solved(model).proven_objective


@pytest.mark.parametrize(("cap", "is_infeasible"), [(0.333333, False), (0.3333, True)])
def test_a_slack_variable_does_not_narrow_the_tolerance(cap, is_infeasible):
    model = with_pairs([(0, cap), FREE, FREE], lambda x, y, s: [(y, s)], lambda x, y, s: [s / 100 == x - 1 / 3])
    report = solve(model, sparse=model.x[0]).report
    assert ("proven infeasible" in report.message) == is_infeasible == (report.nonzeros is None)


def test_nor_does_a_row_that_settles_a_side():
    """Within the tolerance x may be 0, and then y is free to be 1."""
    model = with_pairs([PLUS, PLUS], lambda x, y: [(x, y)], lambda x, y: [x / 1e4 >= 5e-7, y >= 1])
    assert "proven infeasible" not in solve(model).report.message


def test_rounded_data_with_an_integer_variable():
    model = with_pairs([(0, 10)], lambda n: [], lambda n: [0.333333 * n == 1])
    model.x[0].domain = pyo.Integers
    assert solved(model, tolerance=1e-4).values == (3,)
