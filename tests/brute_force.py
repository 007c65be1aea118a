"""Small random systems with integer data, and their true optimum by enumerating supports and branches."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
from helpers import variables
from pyomo.core.expr import LinearExpression
from pyomo.mpec import complements
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_sparsecc import count


class SmallSystem:
    """Small integers make ties, repeated rows, empty and unbounded solution sets common."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        size, pairs = rng.integers(2, 6), rng.integers(1, 4)
        self.g, self.h = rng.integers(-2, 3, (2, pairs, size + 1)) * (rng.random((2, pairs, size + 1)) < 0.7)
        if seed % 3 == 0:  # an LCP
            self.g = np.eye(size + 1, dtype=int)[rng.integers(size, size=pairs)]
        if seed % 5 == 0:  # monotone
            mixing = rng.integers(-1, 2, (pairs, pairs))
            self.h[:, :-1] = mixing.T @ mixing @ self.g[:, :-1]
        self.widths = np.where(rng.random(pairs) < 0.25, rng.integers(1, 3, pairs), 0)  # of ranges; 0 for none
        self.rows = rng.integers(-2, 3, (rng.integers(0, 3), size + 1))
        self.row_upper = rng.choice([0, np.inf], len(self.rows))
        self.lower = rng.choice([-np.inf, -np.inf, 0, -2, 1], size, p=[0.3, 0.3, 0.25, 0.1, 0.05])
        self.upper = rng.choice([np.inf, 3], size, p=[0.8, 0.2])
        self.counted = rng.random(size) < (1.0 if seed % 2 else 0.75)
        self.cost = rng.integers(-1, 3, size)

    def model(self, row_spread=0, unit_spread=0, shuffle=False, objective=False):
        """Rows and variables are rescaled by powers of ten up to the spreads; `shuffle` also reorders and flips."""
        rng, size = self.rng, len(self.lower)
        self.units = 10.0 ** rng.integers(-unit_spread, unit_spread + 1, size)
        model = variables(size, bounds=lambda _, j: (self.lower[j] * self.units[j], self.upper[j] * self.units[j]))

        def affine(row, factor):
            terms = [float(factor * row[j] / self.units[j]) * model.x[j] for j in range(size) if row[j]]
            return LinearExpression([*terms, float(factor * row[-1])])

        def factor():
            return 10.0 ** int(rng.integers(-row_spread, row_spread + 1))

        def flipped(options):
            return options[int(shuffle and rng.integers(2))]

        for i in rng.permutation(len(self.g)) if shuffle else range(len(self.g)):
            unit = factor()
            g, h = affine(self.g[i], unit), affine(self.h[i], factor())
            if self.widths[i]:
                width = float(self.widths[i] * unit)
                sides = flipped([(pyo.inequality(0, g, width), h), (pyo.inequality(-width, -g, 0), -h)])
            else:
                sides = flipped([g >= 0, -g <= 0]), flipped([h >= 0, -h <= 0])
            model.pairs.add(complements(*flipped([sides, sides[::-1]])))
        for row, upper in zip(self.rows, self.row_upper):
            model.rows.add((0, affine(row, factor()), None if upper else 0))
        if objective:
            model.cost = pyo.Objective(expr=affine(np.r_[self.cost, 0], 1.0))
        return model

    def sparse(self, model):
        return [model.x[j] for j in np.flatnonzero(self.counted).tolist()]

    def pieces(self):
        """(nonzeros allowed, least cost) for each feasible support and branch, the smallest supports first."""
        counted = np.flatnonzero(self.counted)
        for size in range(len(counted) + 1):
            for zeros in itertools.combinations(counted, len(counted) - size):
                yield from ((size, cost) for cost in self.least_costs(list(zeros), 0))

    def least_costs(self, held, at):
        """On each branch that has a point with the variables `held` at the values `at`."""
        matrix, lower, upper = np.vstack([self.g, self.h, self.rows]), self.lower.copy(), self.upper.copy()
        lower[held], upper[held] = np.maximum(lower[held], at), np.minimum(upper[held], at)
        for ends in self._branches() if (lower <= upper).all() else ():
            problem = {
                "constraints": LinearConstraint(matrix[:, :-1], *(ends - matrix[:, -1])),
                "bounds": Bounds(lower, upper),
            }
            if milp(0 * self.cost, **problem).success:
                result = milp(self.cost, **problem)
                yield result.fun if result.success else -math.inf

    def _branches(self):
        def cases(width):
            if width:
                return [((0, 0), (0, np.inf)), ((0, width), (0, 0)), ((width, width), (-np.inf, 0))]
            return [((0, 0), (0, np.inf)), ((0, np.inf), (0, 0))]

        for choice in itertools.product(*map(cases, self.widths)):
            intervals = [g for g, _ in choice] + [h for _, h in choice] + [(0, upper) for upper in self.row_upper]
            yield np.array(intervals).T

    def sparsest(self):
        return next((count for count, _ in self.pieces()), None)


class CountedSystem(SmallSystem):
    """With weights, groups and references, each for some seeds. It has a solution, and often many."""

    def __init__(self, seed):
        super().__init__(seed)
        rng, size = self.rng, len(self.lower)
        point = rng.integers(-2, 4, size).clip(self.lower, self.upper).astype(int)
        for rows in (self.g, self.h, self.rows):
            rows[:, -1] = -rows[:, :-1] @ point
        self.h[:, -1] += rng.random(len(self.h)) < 0.4
        self.counted[rng.integers(size)] = True
        self.keys = rng.integers(0, size, size) if rng.random() < 0.5 else None
        self.weights = rng.choice([[1, 1, 1, 1], [1, 2, 3, 5], [0.3, 0.7, 1.1, 2.5]])[rng.integers(0, 4, size)]
        self.reference = rng.integers(-1, 3, size) * (rng.random() < 0.5)

    def sparse(self, model):
        return count(
            super().sparse(model),
            weight=dict(enumerate(self.weights.tolist())),
            group=None if self.keys is None else lambda j: int(self.keys[j]),
            reference=dict(enumerate((self.reference * self.units).tolist())),
        )

    @property
    def items(self):
        return np.arange(len(self.lower)) if self.keys is None else self.keys

    def in_use(self, model):
        changed = np.array([v.value for v in model.x.values()], float) != self.reference * self.units
        return frozenset(self.items[changed & self.counted].tolist())

    def weight_of(self, items):
        return sum(self.weights[list(items)].tolist())

    def supports(self):
        """The least cost for each set of items that holds a solution."""
        found, items = {}, sorted(set(self.items[self.counted].tolist()))
        for chosen in itertools.chain(*(itertools.combinations(items, k) for k in range(len(items) + 1))):
            held = np.flatnonzero(self.counted & ~np.isin(self.items, chosen))
            if costs := list(self.least_costs(held, self.reference[held])):
                found[frozenset(chosen)] = min(costs)
        return found
