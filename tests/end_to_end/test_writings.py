"""One market gives the same count and the same proof, however it is written."""

import io

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import solve
from pyomo.mpec import ComplementarityList, complements


class Market:
    """Plants with few distinct costs, so that many dispatches tie, on a ring of zones with one spur."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        zones, plants = int(rng.integers(4, 8)), int(rng.integers(12, 24))
        self.lines = [(z, (z + 1) % zones) for z in range(zones)] + [(0, zones)]
        self.load = rng.integers(5, 15, zones + 1).tolist()
        self.zone = [p % zones for p in range(plants)]
        self.cost, self.size = rng.integers(1, 4, plants).tolist(), rng.integers(15, 40, plants).tolist()
        self.rate = [*rng.integers(3, 12, zones).tolist(), 20]

    def network(self):
        m = pyo.ConcreteModel()
        m.x, m.flow = pyo.Var(range(len(self.zone))), pyo.Var(range(len(self.lines)))
        m.rows = pyo.ConstraintList()
        surplus = [-load for load in self.load]
        for p, zone in enumerate(self.zone):
            surplus[zone] += m.x[p]
        for k, (tail, head) in enumerate(self.lines):
            surplus[tail], surplus[head] = surplus[tail] - m.flow[k], surplus[head] + m.flow[k]
        return m, surplus

    def conditions(self, pair_up, with_free_disposal=False):
        m, surplus = self.network()
        m.price, m.extra = pyo.Var(range(len(surplus))), pyo.VarList()
        m.pairs = ComplementarityList()
        for price, excess in zip(m.price.values(), surplus):
            m.pairs.add(complements(price >= 0, excess >= 0)) if with_free_disposal else m.rows.add(excess == 0)
        for p, zone in enumerate(self.zone):
            pair_up(m, 0, m.x[p], self.size[p], self.cost[p] - m.price[zone])
        for k, (tail, head) in enumerate(self.lines):
            pair_up(m, -self.rate[k], m.flow[k], self.rate[k], m.price[tail] - m.price[head])
        return m

    def program(self):
        m, surplus = self.network()
        for excess in surplus:
            m.rows.add(excess == 0)
        for p, size in enumerate(self.size):
            m.x[p].bounds = 0, size
        for k, rate in enumerate(self.rate):
            m.flow[k].bounds = -rate, rate
        m.total = pyo.Objective(expr=sum(cost * m.x[p] for p, cost in enumerate(self.cost)))
        return m


def as_range(m, lower, x, upper, margin):
    m.pairs.add(complements(pyo.inequality(lower, x, upper), margin))


def with_multipliers(m, lower, x, upper, margin):
    low, high = m.extra.add(), m.extra.add()
    m.rows.add(margin - low + high == 0)
    m.pairs.add(complements(low >= 0, x >= lower))
    m.pairs.add(complements(high >= 0, x <= upper))


def with_slacks(m, lower, x, upper, margin):
    low, high, above, below = (m.extra.add() for _ in range(4))
    for row in (margin - low + high == 0, above == x - lower, below == upper - x):
        m.rows.add(row)
    m.pairs.add(complements(low >= 0, above >= 0))
    m.pairs.add(complements(high >= 0, below >= 0))


def by_kkt(market):
    m = market.program()
    pyo.TransformationFactory("core.kkt").apply_to(m)
    return m


WRITINGS = {
    "multipliers": lambda market: market.conditions(with_multipliers),
    "slacks": lambda market: market.conditions(with_slacks),
    "conservation as pairs": lambda market: market.conditions(as_range, with_free_disposal=True),
    "core.kkt": by_kkt,
    "program": Market.program,
}


@pytest.mark.parametrize("seed", range(4))
def test_every_writing_gives_the_same_proven_count(seed):
    market = Market(seed)
    m = market.conditions(as_range)
    expected = solve(m, sparse=m.x).report
    cost = market.cost @ np.array([x.value for x in m.x.values()])
    assert expected.proven_sparsest
    for name, write in WRITINGS.items():
        m, log = write(market), io.StringIO()
        report = solve(m, sparse=m.x, tee=log).report
        assert (report.nonzeros, report.lower_bound) == (expected.nonzeros, expected.nonzeros), name
        assert market.cost @ np.array([x.value for x in m.x.values()]) == pytest.approx(cost), name
        assert name == "program" or "monotone linear" in log.getvalue(), name


def test_a_multiplier_that_presolve_took_out_comes_back():
    m = Market(0).conditions(with_slacks)
    assert solve(m, sparse=m.x).report.residual <= 1e-9
    assert all(extra.value >= 0 for extra in m.extra.values()) and any(extra.value for extra in m.extra.values())
