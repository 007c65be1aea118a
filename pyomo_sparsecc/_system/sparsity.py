"""What counts toward ‖x‖₀. No other module knows how that is stored."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .arrays import Array, entry_rows, largest
from .tolerances import INTEGRALITY, NEARLY_ACTIVE


class SparsityTerm(NamedTuple):
    """Σ weights_j |x_j| − slopes_j x_j: a convex model of the count."""

    weights: Array | float
    slopes: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Sparsity:
    """The count of x is Σ prices_j · [x_j ≠ 0]. It is false if nothing counts."""

    prices: Array  # of each variable's being nonzero

    @classmethod
    def of(cls, counted: Array) -> Sparsity:
        """Each variable in the mask counts as one."""
        return cls(counted.astype(float))

    def __bool__(self) -> bool:
        return bool(len(self.columns))

    @cached_property
    def columns(self) -> Array:
        """The variables that count."""
        return np.flatnonzero(self.prices)

    def take(self, columns: Array) -> Sparsity:
        return Sparsity(self.prices[columns])

    def nothing(self) -> Sparsity:
        return Sparsity(np.zeros(len(self.prices)))

    def count(self, x: Array, above: Array | float = 0.0) -> float:
        return float(self.prices @ (np.abs(x) > above))

    def support(self, x: Array) -> Array:
        return self.columns[x[self.columns] != 0]

    def zeros(self, x: Array, below: float = 0.0) -> Array:
        return self.columns[np.abs(x[self.columns]) <= below]

    def magnitude(self, x: Array) -> float:
        """The size of the largest counted entry, or 1 if all are nearly zero."""
        size = largest(x[self.columns])
        return size if size > NEARLY_ACTIVE else 1.0

    def sizes(self, x: Array) -> Array:
        """For each variable, the magnitude that decides whether it counts."""
        return np.abs(x)

    def reweighted(self, x: Array, smoothing: float = 0.01) -> Array:
        """ℓ1 weights ε/(|x_j| + ε), under which keeping an entry is cheap and using a new one is dear."""
        epsilon = smoothing * self.magnitude(x)
        return self.prices * epsilon / (self.sizes(x) + epsilon)

    def capped_l1(self, x: Array, nu: float) -> float:
        """Φ(x) = Σ prices_j · min(1, |x_j|/ν)."""
        return float(self.prices @ np.minimum(np.abs(x) / nu, 1.0))

    def majorant(self, x: Array, nu: float) -> SparsityTerm:
        """Φ = Σ |x_j|/ν − max(0, x_j/ν − 1, −x_j/ν − 1), with the max linearised at x, up to a constant."""
        return SparsityTerm(self.prices / nu, self.prices * np.sign(x) * (np.abs(x) >= nu) / nu)

    def covers_price(self, members: sp.csr_array, needed: Array) -> float:
        """The least count of a point with needed[k] nonzeros in each of these disjoint sets of variables."""
        rows, prices = entry_rows(members), self.prices[members.indices]
        cheapest_first = prices[np.lexsort((prices, rows))]
        return float(cheapest_first[np.arange(len(rows)) - members.indptr[rows] < needed[rows]].sum())

    def rounded_up(self, bound: float) -> float:
        """The least count that a solver's bound allows."""
        return float(math.ceil(bound - INTEGRALITY)) if math.isfinite(bound) else bound
