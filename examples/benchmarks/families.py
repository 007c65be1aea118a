"""Benchmark models beyond the paper's. In each, `x` holds the variables that count."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, ComplementarityList, complements

from pyomo_sparsecc.problems import from_matrices


def planted(seed, pairs, size, nonzeros, curve=None):
    """Unrelated Gaussian sides around a sparse solution; `curve` adds a nonlinear term to each G.

    Returns the model and that solution, at which a fifth of the pairs are biactive.
    """
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.r_[rng.choice([-1, 1], nonzeros) * rng.uniform(1, 2, nonzeros), np.zeros(size - nonzeros)])
    m = pyo.ConcreteModel()
    m.x, m.pairs = pyo.Var(range(size), initialize=dict(enumerate(x.tolist()))), ComplementarityList()
    for i in range(pairs):
        g, h = (pyo.quicksum(a * v for a, v in zip(rng.standard_normal(size).tolist(), m.x.values())) for _ in "gh")
        g = g if curve is None else g + curve(m.x[i % size])
        m.pairs.add(complements(g >= pyo.value(g) - (i % 5 < 2), h >= pyo.value(h) - (i % 5 > 2)))
    m.x.set_values(dict.fromkeys(m.x))
    return m, x


def lcp(matrix, offset):
    """0 ≤ x ⊥ matrix · x + offset ≥ 0."""
    return from_matrices(np.eye(len(offset)), np.zeros(len(offset)), matrix, -np.asarray(offset, float))


def game(seed, strategies):
    """The Nash equilibria of a random bimatrix game."""
    first, second = np.random.default_rng(seed).integers(1, 100, (2, strategies, strategies))
    zero = np.zeros_like(first)
    return lcp(np.block([[zero, first], [second, zero]]), -np.ones(2 * strategies))


def trade(towns, seed=0):
    """A spatial price equilibrium on a street grid. Some solution ships on a forest: under 2 · towns routes."""
    rng = np.random.default_rng(seed)
    sellers, buyers = rng.integers(0, 12, (2, towns, 2))
    freight = abs(sellers[:, None] - buyers[None]).sum(axis=2).tolist()
    floor, ceiling = rng.uniform(5, 15, towns).tolist(), rng.uniform(60, 90, towns).tolist()
    m, T = pyo.ConcreteModel(), range(towns)
    m.x, m.ask, m.bid = pyo.Var(T, T), pyo.Var(T), pyo.Var(T)
    m.supply = pyo.Constraint(T, rule=lambda m, i: m.ask[i] == floor[i] + sum(m.x[i, j] for j in T) / 2)
    m.demand = pyo.Constraint(T, rule=lambda m, j: m.bid[j] == ceiling[j] - sum(m.x[i, j] for i in T) / 2)
    m.route = Complementarity(T, T, rule=lambda m, i, j: (m.x[i, j] >= 0, m.ask[i] + freight[i][j] >= m.bid[j]))
    return m
