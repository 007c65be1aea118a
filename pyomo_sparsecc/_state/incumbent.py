"""The best solution so far. Every point enters through `offer`, which checks it."""

import math

import numpy as np

from .._basics.arrays import Array
from .._system.system import System

_INEXACT_RESOLUTIONS = 2000  # the objective of a point that holds only within the tolerance is that much less sharp


class Incumbent:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        self._x: Array | None = None
        self._merit = self._least_merit = self._count = math.inf
        self._exact = True

    @property
    def x(self) -> Array | None:
        return self._x

    @property
    def merit(self) -> float:
        return self._merit

    @property
    def count(self) -> float:
        return self._count

    @property
    def exact(self) -> bool:
        """False if it holds only within the tolerance."""
        return self._exact

    def offer(self, x: Array, exact: bool = True) -> bool:
        """Takes x if it is better, and a solution."""
        if not (self.would_improve(x, exact) and self.accepts(x, exact)):
            return False
        self._x, self._merit, self._exact = x, self._system.merit(x), exact
        self._least_merit, self._count = min(self._least_merit, self._merit), self._system.sparsity.count(x)
        return True

    def refine(self, x: Array) -> None:
        """Takes x in its place if it has the same support, is as good, and has a smaller residual."""
        assert self._x is not None
        system = self._system
        is_same = np.array_equal(system.sparsity.support(x), system.sparsity.support(self._x)) and self.is_as_good(x)
        if is_same and system.residual(x) < system.residual(self._x) and self.accepts(x):
            self._x, self._merit = x, system.merit(x)

    def accepts(self, x: Array, exact: bool = True) -> bool:
        """The one check of a point."""
        return self._system.is_within_budget(x) and self._system.is_solution(x, self._tolerance, exact)

    def is_as_good(self, x: Array) -> bool:
        """Whether its objective value is no worse than the incumbent's."""
        assert self._x is not None
        value = self._system.value(self._x)
        return self._system.value(x) <= value + self._system.resolution(value) * (
            1 if self._exact else _INEXACT_RESOLUTIONS
        )

    def would_improve(self, x: Array, exact: bool = True) -> bool:
        """Whether its merit is lower, or is the same and it is sparser."""
        system, merit = self._system, self._system.merit(x)
        if self._x is None:
            return True
        margin = system.resolution(merit)
        if system.sparsity and system.price:  # no margin may hide a whole nonzero
            margin = min(margin, system.price / 2)
        as_good = merit <= self._least_merit + margin * (1 if exact or system.price else _INEXACT_RESOLUTIONS)
        sparser = not system.sparsity.is_at_most(self._count, system.sparsity.count(x))
        return merit < self._least_merit - margin or (as_good and sparser)
