"""The state of a search: the best solution so far, and what is proven about the best possible."""

from __future__ import annotations

import math

import numpy as np

from .._system.arrays import Array, largest
from .._system.system import System

OPTIMALITY_GAP = 1e-6  # an objective value this close to its bound is proven, relative to max(1, |value|)


class Incumbent:
    """Steps change it in place, so whatever stops them, nothing found is lost."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.x: Array | None = None
        self.merit = math.inf
        self._trivial_bound = 0.0 if system.objective is None else -math.inf
        self.bound = self._trivial_bound  # on the merit; infinite: there is no solution
        self.closest = system.start  # to name the worst rows when there is no solution
        self._closest_error = math.inf
        self.failure: str | None = None  # the NLP solver's last word, if it gave up

    @property
    def point(self) -> Array:
        assert self.x is not None
        return self.x

    @property
    def infeasible(self) -> bool:
        return self.x is None and self.bound == math.inf

    @property
    def proven(self) -> bool:
        if self.x is None:
            return self.infeasible
        if self.system.objective is None:
            return self.merit <= self.bound
        gap = OPTIMALITY_GAP * max(min(1.0, 1 / self.system.objective_unit), self.system.objective_size(self.merit))
        return self.merit <= self.bound + self._under_one_nonzero(gap)

    def _under_one_nonzero(self, margin: float) -> float:
        """No margin on the merit may hide a whole nonzero."""
        return min(margin, self.system.price / 2) if self.system.counted.any() else margin

    def offer(self, x: Array | None) -> bool:
        """Takes a solution if it is better."""
        if x is None:
            return False
        merit = self.system.merit(x)
        if merit >= self.merit - self._under_one_nonzero(self.system.resolution(merit)):
            return False
        self.x, self.merit = x, merit
        if merit < self.bound - 1e-4 * max(1.0, abs(merit)):  # the solution refutes a solver's bound
            self.bound = self._trivial_bound
        return True

    def raise_bound(self, bound: float) -> None:
        """A bound above the merit of a checked solution is a solver's numerical error, and proves nothing."""
        if bound <= self.merit + 1e-4 * max(1.0, abs(self.merit)):
            self.bound = max(self.bound, bound)

    def note(self, x: Array) -> None:
        """Remembers a point that is no solution."""
        error = largest(self.system.violations(x, np.ones(len(self.system.rows))))
        if error < self._closest_error:
            self.closest, self._closest_error = x, error
