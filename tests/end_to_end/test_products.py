"""An objective with price × quantity, against the same market cleared by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, seeds, solve, solved, variables, with_pairs
from pyomo.mpec import complements


class MeritOrder:
    """Plants serve a load, the cheapest first. The first plant chooses its offer, and its owner has side businesses."""

    def __init__(self, seed):
        rng, self.seed = np.random.default_rng(seed), seed
        size, money, energy = rng.integers(3, 12), *10.0 ** rng.integers(-2, 4, 2)
        self.costs, self.capacities = rng.permutation(90)[:size] * 0.37 * money, rng.uniform(1, 9, size) * energy
        self.load, self.cap = rng.uniform(0.2, 0.95) * self.capacities[1:].sum(), 40 * money
        self.hours, self.penalty = rng.choice([1, 0.3, 8760]), rng.choice([0, 1e4, 1e9]) * money
        self.side = rng.choice([0, 1, 1e-3]) * money * energy  # the most that a side business can earn

    def model(self):
        m = variables(len(self.costs))
        m.price, m.offer = pyo.Var(), pyo.Var(bounds=(self.costs[0], self.cap))
        m.excess, m.sold = pyo.Var(bounds=PLUS), pyo.Var(bounds=(0, None if self.seed % 3 == 0 else 100))
        for j, x in m.x.items():
            margin = (float(self.costs[j]) if j else m.offer) - m.price
            m.pairs.add(complements(pyo.inequality(0, x, float(self.capacities[j])), margin))
        m.rows.add(sum(m.x.values()) == self.load)
        m.rows.add(m.x[0] <= self.capacities[0] + m.excess)
        share = m.sold / 100
        side = self.side * (2 * share - share**2 if self.seed % 3 == 0 else share)
        profit = self.hours * (m.price - float(self.costs[0])) * m.x[0] + side - self.penalty * m.excess
        m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        return m

    def best(self):
        """At each price that a rival's cost sets, the plant may sell what the cheaper ones leave."""
        own, costs, capacities = self.costs[0], self.costs[1:], self.capacities[1:]
        sales = [min(self.capacities[0], self.load - capacities[costs < price].sum()) for price in costs]
        return self.hours * max([0, *((p - own) * sold for p, sold in zip(costs, sales) if sold > 0)]) + self.side


@pytest.mark.parametrize("seed", seeds(15))
def test_no_claim_goes_beyond_the_best_offer(seed):
    market = MeritOrder(seed)
    report = solved(market.model(), sparse=[])
    assert report.objective <= market.best() * (1 + 1e-6) + 1e-6
    assert not report.proven_objective or report.objective == pytest.approx(market.best(), rel=2e-6, abs=1e-6)
    assert report.proven_objective or market.penalty or market.side


@pytest.mark.parametrize(
    "profit",
    [lambda x, margin: 1.9 * margin * x, lambda x, margin: 0.3 * x * margin - 0.1 * x * margin - 0.2 * x * margin],
    ids=["sold at cost", "terms that cancel"],
)
def test_a_profit_of_zero_is_neither_unbounded_nor_a_reason_to_sell(profit):
    for bounds in ([FREE, FREE], [(0, 10), (0, 100)]):
        m = with_pairs([*bounds, (1, 4)], lambda x, p, z: [(x, 22.7 - p)], lambda x, p, z: [x + z >= 2])
        m.profit = pyo.Objective(expr=profit(m.x[0], m.x[1] - 22.7), sense=pyo.maximize)
        report = solved(m)
        assert (report.objective, report.nonzeros, report.proven_sparsest) == (0, 1, True)


def seller(bounds, goal):
    return with_pairs([FREE, FREE, bounds, PLUS], lambda x, p, *_: [(x, 10 - p)], lambda x, p, z, e: [x <= 5 + e], goal)


def test_a_penalty_hides_no_cost():
    assert solved(seller((0, 100), lambda x, p, z, e: -p * x - z + 1e9 * e)).objective == pytest.approx(-150)


def test_a_revenue_hides_no_square():
    m = seller(PLUS, lambda x, p, z, e: -8760 * p * x + 1e5 * e + 1e-6 * z**2 - z / 100)
    assert solved(m, sparse=[]).objective == pytest.approx(-438_025)


def test_nor_one_of_the_same_variable():
    m = seller((0, 1), lambda x, p, z, e: -8760 * p * x + 1e-7 * x**2)
    assert solve(m, sparse=[], effort=0).report.termination != "unbounded"
