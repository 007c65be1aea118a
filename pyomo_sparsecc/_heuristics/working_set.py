"""For large systems: solve on a few pairs, and bring in others as their prices ask for it.

A pair 0 ≤ x_j ⊥ F ≥ 0 outside the working set has x_j = 0, and its row F is only priced. The answer is
sparse, so the set stays small.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.reduction import Part, Reduced, Relation
from .._system.system import System
from .loop import run_loop

_WORTHWHILE_PAIRS = 2000
_LEAST_GROWTH = 200
_PATIENT_ROUNDS = 15
_SEED_BREADTHS = (3, 12, 48)


def is_worthwhile(state: State, context: Context) -> bool:
    system = state.system
    return system.objective is None and system.pairs > _WORTHWHILE_PAIRS and WorkingSet(system).worthwhile


def solve_by_pricing(state: State, context: Context) -> None:
    """The restricted system lacks the priced rows, so its point counts only once it meets them."""
    working, x = WorkingSet(state.system), state.system.start
    for breadth in _SEED_BREADTHS:
        working.seed(x, breadth)
        while working.worthwhile:
            reduced = working.restricted(x)
            inner = State(reduced.parts[0].system, state.tolerance)
            run_loop(inner, context, any_solution=True)
            if inner.x is None:
                break
            x = reduced.postsolve([inner.x])
            state.record(x)
            if not working.admit_violated(x):
                state.offer(context.polisher(state.system).exact(x), label="finish")
                return


class WorkingSet:
    def __init__(self, system: System) -> None:
        self.system = system
        rows, columns = system.plain_sides
        lower, upper = system.box
        may_vanish = (lower[columns] <= 0) & (upper[columns] >= 0)
        rows, columns = rows[may_vanish], columns[may_vanish]
        first_of_pair = np.unique(rows % max(system.pairs, 1), return_index=True)[1]
        once = np.intersect1d(first_of_pair, np.unique(columns, return_index=True)[1])
        self._sides, self._columns = rows[once], columns[once]
        self._partners = (self._sides + system.pairs) % max(2 * system.pairs, 1)
        self._inside = np.zeros(len(once), bool)
        self._rounds = 0
        self._constraints = system.rows.pattern[2 * system.pairs :][:, self._columns].tocoo()

    @property
    def worthwhile(self) -> bool:
        return len(self._sides) > _WORTHWHILE_PAIRS and self._inside.mean() < 0.5

    def restricted(self, x: Array) -> Reduced:
        """The system on the working set, started from x."""
        system, out = self.system, ~self._inside
        rows = np.setdiff1d(np.arange(len(system.rows)), np.r_[self._sides[out], self._partners[out]])
        columns = np.setdiff1d(np.arange(system.size), self._columns[out])
        part = Part(replace(system.part(rows, columns), start=x[columns]), columns)
        return Reduced([part], Relation.SUGGESTION, np.zeros(system.size))

    def seed(self, x: Array, breadth: int) -> None:
        """Gives each constraint its `breadth` most promising variables, so that it can be met."""
        self._admit(np.nan_to_num(self.system.rows(x)[self._partners]), np.inf, breadth)

    def admit_violated(self, x: Array) -> bool:
        """False if x, a solution on the working set, violates no pair outside it."""
        prices = (self.system.rows(x) + self.system.allowance(x))[self._partners]
        prices = np.nan_to_num(prices, nan=-1.0)
        if not (prices[~self._inside] < 0).any():
            return False
        self._rounds += 1
        self._admit(prices, 0.0, 3)
        if self._rounds > _PATIENT_ROUNDS:  # along a chain, each round would bring in one more link
            self._admit(prices, np.inf, 0)
        return True

    def _admit(self, prices: Array, below: float, breadth: int) -> None:
        wanted = ~self._inside & (prices < below)
        # The worst prices overall crowd into a few constraints, so each constraint also gets its own worst.
        entries = wanted[self._constraints.col]
        rows, pairs = self._constraints.row[entries], self._constraints.col[entries]
        order = np.lexsort((prices[pairs], rows))
        rank = np.arange(len(order)) - np.searchsorted(rows[order], rows[order])
        worst = np.flatnonzero(wanted)[np.argsort(prices[wanted], kind="stable")]
        self._inside[worst[: max(_LEAST_GROWTH, int(self._inside.sum()) // 2)]] = True
        self._inside[pairs[order][rank < breadth]] = True
