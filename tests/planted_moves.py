"""Programs with a degenerate optimum at p = 0, whose true move is found by enumerating the faces of a cone."""

import itertools

import numpy as np
import pyomo.environ as pyo
from helpers import variables
from known_optima import weighted
from pyomo.mpec import complements


class PlantedMove:
    """With d = x − x₀: min g·d + ½ dᵀHd + p·c·d subject to Ad ≥ p·b, where the first two rows may be a pair.

    Some multipliers are zero, and some rows depend on others. H is convex, or else positive only on d ≥ 0.
    """

    def __init__(self, seed):
        rng, size = np.random.default_rng(seed), 2 + seed % 3
        self.x0, self.pull = rng.integers(0, 4, size) * 1.0, rng.standard_normal(size)
        root = rng.standard_normal((size, size))
        self.rows = rng.integers(-1, 3, (rng.integers(2, size + 2), size)) * 1.0
        self.rows[~self.rows.any(axis=1), 0] = 1
        self.hessian = root @ root.T + np.eye(size) / 2
        self.push, self.has_pair = rng.standard_normal(len(self.rows)), seed % 4 == 1
        if seed % 4 == 2:
            self.rows, self.push = np.eye(size), rng.standard_normal(size) * (seed % 8 == 2)
            self.hessian = np.eye(size) + 2 * np.abs(root + root.T) * (1 - np.eye(size))
        self.multipliers = rng.choice([0, 0, 0.5, 3], len(self.rows))
        self.units, self.size = 10.0 ** rng.integers(-2, 3, size) ** (seed % 5 == 0), 10.0 ** rng.integers(-3, 4)
        self.penalty, self.bend = rng.choice([0, 0, 1e6]), seed % 7 % 2

    def model(self):
        """Terms of third order and a penalty on an idle variable change nothing of the move."""
        m = variables(len(self.x0), initialize=dict(enumerate((self.x0 * self.units).tolist())))
        m.p, m.idle = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(0, None), initialize=0)
        d = [x / float(unit) - float(x0) for x, unit, x0 in zip(m.x.values(), self.units, self.x0)]
        slacks = [weighted(row, d) - float(push) * m.p for row, push in zip(self.rows, self.push)]
        if self.has_pair:
            m.pairs.add(complements(slacks[0] >= 0, slacks[1] >= 0))
        for slack in slacks[2 * self.has_pair :]:
            m.rows.add(slack >= 0)
        cost = weighted(self.multipliers @ self.rows, d) + m.p * weighted(self.pull, d) + float(self.penalty) * m.idle
        cost += sum(entry * weighted(row, d) / 2 for entry, row in zip(d, self.hessian))
        m.cost = pyo.Objective(expr=self.size * (cost + self.bend * sum(pyo.sin(entry) ** 4 for entry in d)))
        return m

    def move(self):
        """In the planted units; None if no solution is near."""
        step, size, best = 1e-5, len(self.x0), (np.inf, None)
        slopes = self.multipliers @ self.rows / step + self.pull
        for face in map(list, itertools.product((False, True), repeat=len(self.rows))):
            held = self.rows[face]
            matrix = np.block([[self.hessian, held.T], [held, np.zeros((len(held),) * 2)]])
            d = np.linalg.lstsq(matrix, np.r_[-slopes, self.push[face]], rcond=None)[0][:size]
            slacks = self.rows @ d - self.push
            if slacks.min() > -1e-8 and (not self.has_pair or slacks[:2].min() < 1e-8):
                slacks[face] *= np.abs(slacks[face]) > 1e-8
                value = self.multipliers @ slacks / step + self.pull @ d + d @ self.hessian @ d / 2
                best = min(best, (value, d), key=lambda entry: entry[0])
        return best[1]
