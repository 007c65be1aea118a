"""Models on which a real tree grows, each with an optimum from dynamic programming or from a planted point."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from helpers import variables
from pyomo.mpec import complements


class Case(NamedTuple):
    model: Any
    options: dict
    best: float  # the least objective value; without an objective, a count that some solution has


def weighted(factors, entries):
    return sum(float(factor) * entry for factor, entry in zip(factors, entries) if factor)


def knapsack(seed, size=80):
    """Each choice is a pair or a binary variable. Worth follows weight closely, and comes in any unit."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(10, 60, size)
    worth, room = (weight + rng.integers(0, 20, size)) * rng.choice([1, 1, 0.01, 250]), int(weight.sum()) // 2
    m = variables(size, within=pyo.Binary if seed % 4 == 3 else pyo.Reals)
    for x in m.x.values() if seed % 4 != 3 else ():
        m.pairs.add(complements(x >= 0, x <= 1))
    m.rows.add(weighted(weight, m.x.values()) <= room)
    m.cost = pyo.Objective(expr=-weighted(worth, m.x.values()))
    most = np.zeros(room + 1)
    for w, v in zip(weight, worth):
        most[w:] = np.maximum(most[w:], most[:-w] + v)
    return Case(m, {"sparse": []}, -most[-1])


def exact_change(seed, size=30):
    """The fewest of some coins that make up a sum."""
    rng = np.random.default_rng(seed)
    coins, unit = rng.integers(100, 3000, size), rng.choice([1, 0.01, 1000])
    total, m = int(coins[: size // 3].sum()), variables(size)
    for x, coin in zip(m.x.values(), coins):
        m.pairs.add(complements(x >= 0, x <= float(coin * unit)))
    m.rows.add(sum(m.x.values()) == float(total * unit))
    fewest = np.r_[0, np.full(total, np.inf)]
    for coin in coins:
        fewest[coin:] = np.minimum(fewest[coin:], fewest[:-coin] + 1)
    return Case(m, {}, fewest[-1])


def lot_sizing(seed, periods=30):
    """Stock costs money, and only a few periods may produce. Capacities are far too loose to bind."""
    rng, runs, unit = np.random.default_rng(seed), periods // 5, 10.0 ** (seed % 3 * 2 - 2)
    demand, holding = rng.integers(1, 40, periods) * unit, rng.integers(1, 5, periods)
    m = variables(periods, bounds=(0, rng.choice([1e6, 1e8])))
    m.stock = pyo.Var(range(periods), bounds=(0, None))
    for t in range(periods):
        m.rows.add(m.stock[t] == (m.stock[t - 1] if t else 0) + m.x[t] - float(demand[t]))
    m.cost = pyo.Objective(expr=weighted(holding, m.stock.values()))
    held, least = np.r_[0, np.cumsum(holding)], np.r_[0, np.full(periods, np.inf)]
    for _ in range(runs):
        for end in range(periods, 0, -1):
            least[end] = min(least[t] + demand[t:end] @ (held[t:end] - held[t]) for t in range(end))
    return Case(m, {"sparse": m.x, "max_nonzeros": runs}, least[-1])


def curves(seed, plants=8, points=7):
    """Plants with jagged cost curves, each an ordered set, share a load. Some optimum has whole outputs."""
    rng = np.random.default_rng(seed)
    costs, load = np.cumsum(rng.integers(1, 100, (plants, points)), axis=1) / 10, int(rng.integers(10, 35))
    m = variables(plants * points, bounds=(0, None))
    shares = np.array(list(m.x.values()), object).reshape(plants, points)
    m.curve = pyo.SOSConstraint(range(plants), rule=lambda _, k: list(shares[k]), sos=2)
    least = np.r_[0, np.full(load, np.inf)]
    for own, cost in zip(shares, costs):
        m.rows.add(sum(own) == 1)
        least = np.min([np.r_[np.full(k, np.inf), least[: len(least) - k]] + cost[k] for k in range(points)], axis=0)
    m.rows.add(weighted(np.tile(range(points), plants), m.x.values()) == load)
    m.cost = pyo.Objective(expr=weighted(costs.ravel(), m.x.values()))
    return Case(m, {"sparse": []}, least[-1])


def loose_limits(seed, size=6):
    """Rows around a sparse point, within limits that never bind. Those are bounds, rows, or sides of pairs."""
    rng, m = np.random.default_rng(seed), variables(size)
    point, far = np.zeros(size), 10.0 ** rng.integers(2, 10)
    point[rng.permutation(size)[: size // 3]] = rng.integers(1, 4, size // 3) * rng.choice([0.01, 1])
    for x in m.x.values():
        x.bounds = -far * rng.integers(2), far if seed % 4 < 2 else None
        if seed % 4 == 2:
            m.rows.add(x + m.x[int(rng.integers(size))] <= far)
        if seed % 4 == 3:
            m.pairs.add(complements(x <= far, m.x[int(point.argmin())] >= 0))
    for k in range(2 * size // 3):
        row = rng.choice([0.1, 0.2, 0.3, 0.7, 1, 4], size) * (rng.random(size) < 0.5)
        row[rng.integers(size)] = 1
        body, side = weighted(row, m.x.values()), float(row @ point)
        m.rows.add(body >= side if k % 4 == 3 else body == side)
    return Case(m, {}, size // 3)


def verdict(case, report):
    """Whether the report claims to be the best, and whether any of its claims is false."""
    if not hasattr(case.model, "cost"):
        return report.proven_sparsest, report.lower_bound > case.best or "proven infeasible" in report.message
    is_worse = report.objective is None or report.objective > case.best + 2e-6 * abs(case.best)
    return report.proven_objective, (report.proven_objective and is_worse) or "proven infeasible" in report.message
