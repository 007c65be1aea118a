"""Intervals for the variables and the rows of a system."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array


class Bounds(NamedTuple):
    """lower ≤ x ≤ upper, and row_lower ≤ rows(x) ≤ row_upper."""

    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any() or (self.row_lower > self.row_upper).any())

    def widened(self, room: Array | float) -> Bounds:
        """With room on both sides of each row."""
        return self._replace(row_lower=self.row_lower - room, row_upper=self.row_upper + room)

    def shifted(self, constant: Array) -> Bounds:
        """The bounds on rows once their constants are taken out."""
        return self._replace(row_lower=self.row_lower - constant, row_upper=self.row_upper - constant)

    def with_values(self, variables: Array, values: Array | float) -> Bounds:
        """With some variables held. It is empty if their bounds do not allow the values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[variables], upper[variables] = np.maximum(lower[variables], values), np.minimum(upper[variables], values)
        return self._replace(lower=lower, upper=upper)

    def with_zeros(self, zeros: Array) -> Bounds:
        return self.with_values(zeros, 0.0)

    def resting_at(self, x: Array, values: Array, reach: float) -> Bounds:
        """With each bound and row held at an end that x, with these values of the rows, is within `reach` of."""
        ends = []
        for own, lower, upper in ((x, *self[:2]), (values, *self[2:])):
            at_lower = own - lower <= reach
            ends += [np.where((upper - own <= reach) & ~at_lower, upper, lower), np.where(at_lower, lower, upper)]
        return Bounds(*ends)

    def recession_cone(self) -> Bounds:
        """The directions that no finite bound is in the way of."""
        return Bounds(*(np.where(np.isfinite(ends), 0.0, ends) for ends in self))
