"""One market gives the same count and the same proof, however it is written."""

import io
import os
from itertools import product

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
        assert name == "program" or "linear program" in log.getvalue(), name


def test_a_multiplier_that_presolve_took_out_comes_back():
    m = Market(0).conditions(with_slacks)
    assert solve(m, sparse=m.x).report.residual <= 1e-9
    assert all(extra.value >= 0 for extra in m.extra.values()) and any(extra.value for extra in m.extra.values())


def finder(report):
    """The step that found the first solution."""
    return next(step.stage for step in report.history if step.weighted_count is not None)


class City:
    """Links that take no time, ties, a zone that nobody can reach, and units far from one."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.nodes = nodes = int(rng.integers(6, 12))
        ring = [(i, (i + 1) % nodes) for i in range(nodes)]
        chords = [tuple(map(int, rng.choice(nodes, 2, replace=False))) for _ in range(nodes)]
        self.links = list(dict.fromkeys([*ring, *(link[::-1] for link in ring), *chords, (nodes, 0)]))
        self.minutes, self.trips_unit = 10.0 ** rng.integers(-1, 3), 10.0 ** rng.integers(0, 4)
        self.free = (self.minutes * rng.choice([0, 0, 1, 1, 2], len(self.links))).tolist()
        self.power, self.origins = int(rng.choice([1, 2, 4])), (0, 3)
        self.trips = {
            (o, i): self.trips_unit * int(rng.integers(0, 4)) * (i < nodes)
            for o in self.origins
            for i in range(nodes + 1)
        }

    def time(self, a, flow):
        return self.free[a] * (1 + (flow / (3 * self.trips_unit)) ** self.power)

    def model(self, conservation, flows):
        m, links = pyo.ConcreteModel(), range(len(self.links))
        m.x, m.arrival = pyo.Var(self.origins, links), pyo.Var(list(self.trips))
        m.rows, m.pairs = pyo.ConstraintList(), ComplementarityList()
        totals = [sum(m.x[:, a]) for a in links]
        if flows != "inline":
            m.flow = pyo.Var(links, bounds=(0, None))
            for a in links:
                m.rows.add(m.flow[a] == totals[a])
            totals = list(m.flow.values())
        times = [self.time(a, totals[a]) for a in links]
        if flows == "and times":
            m.time = pyo.Var(links)
            for a in links:
                m.rows.add(m.time[a] == times[a])
            times = list(m.time.values())
        for (o, i), trips in self.trips.items():
            net = sum(
                m.x[o, a] * ((head == i) - (tail == i))
                for a, (tail, head) in enumerate(self.links)
                if i in (tail, head)
            )
            if i == o:
                m.arrival[o, i].fix(0)
                if conservation == "with the redundant row":
                    m.rows.add(net == -sum(count for (p, j), count in self.trips.items() if p == o != j))
            elif conservation == "pairs":
                m.pairs.add(complements(m.arrival[o, i] >= 0, net >= trips))
            else:
                m.rows.add(net == trips)
        for (o, a), x in m.x.items():
            tail, head = self.links[a]
            m.pairs.add(complements(x >= 0, m.arrival[o, tail] + times[a] >= m.arrival[o, head]))
        return m

    def total_time(self, m):
        flows = [sum(x.value for x in m.x[:, a]) for a in range(len(self.links))]
        return sum(flow * self.time(a, flow) for a, flow in enumerate(flows))


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 3))))
def test_a_degenerate_city_is_solved_by_its_program_in_every_writing(seed):
    city, totals = City(seed), []
    for writing in product(("equations", "with the redundant row", "pairs"), ("inline", "totals", "and times")):
        m = city.model(*writing)
        report = solve(m, sparse=m.x, effort=0).report
        assert finder(report) == "program" and report.residual <= 1e-6, writing
        totals.append(city.total_time(m))
    assert totals == pytest.approx([totals[0]] * len(totals), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 3))))
def test_a_degenerate_market_is_solved_by_its_program_in_every_writing(seed):
    """Some plants cost nothing, some have no capacity, and one zone has no load."""
    market, counts = Market(seed), set()
    market.cost[::3], market.load[1] = [0] * len(market.cost[::3]), 0
    market.size[-2:] = 0, 0
    for name, write in (WRITINGS | {"ranges": lambda market: market.conditions(as_range)}).items():
        m = write(market)
        report = solve(m, sparse=m.x).report
        assert name == "program" or finder(report) == "program", name
        counts |= {report.nonzeros, report.lower_bound}
    assert len(counts) == 1


def test_conditions_that_no_program_has_go_to_newtons_method():
    """The first good's price raises the demand for the second, but not the other way round."""
    m = pyo.ConcreteModel()
    m.price, m.pairs = pyo.Var(range(2)), ComplementarityList()
    m.pairs.add(complements(m.price[0] >= 0, 2 * m.price[0] >= 4))
    m.pairs.add(complements(m.price[1] >= 0, m.price[1] ** 3 + m.price[1] >= 8 + m.price[0] * m.price[1] / 2))
    assert finder(solve(m).report) == "newton"
    assert [price.value for price in m.price.values()] == pytest.approx([2, 2])
