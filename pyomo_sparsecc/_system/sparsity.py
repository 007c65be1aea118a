"""What counts toward ‖x‖₀. No other module knows how that is stored."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, entry_rows, largest, mask_of, ones_at, pattern, row_maxima
from .._basics.tolerances import INTEGRALITY, NEARLY_ACTIVE, SAME_COUNT


class SparsityTerm(NamedTuple):
    """Σ weights_j |x_j| − slopes_j x_j: a convex model of the count."""

    weights: Array | float
    slopes: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Sparsity:
    """An *item* is a variable, or a group that counts once. The count is the total weight of the items in use.

    An item is in use if one of its variables differs from its reference. Presolve moves the references to zero, so the
    steps of the search need know only of zeros. A `Sparsity` is false if nothing counts.
    """

    item: Array  # of each variable, or −1
    weights: Array  # of each item, 1 or more
    reference: Array

    @classmethod
    def of(cls, counted: Array) -> Sparsity:
        """Each variable in the mask counts as one."""
        return cls(np.where(counted, np.cumsum(counted) - 1, -1), np.ones(int(counted.sum())), np.zeros(len(counted)))

    def __bool__(self) -> bool:
        return bool(len(self.columns))

    @cached_property
    def columns(self) -> Array:
        """The variables that count."""
        return np.flatnonzero(self.item >= 0)

    @cached_property
    def members(self) -> sp.csr_array:
        """A row for each item, with its variables. They are coupled, whatever the rows of the system."""
        return ones_at(self.item[self.columns], self.columns, (len(self.weights), len(self.item)))

    @cached_property
    def prices(self) -> Array:
        """For each variable, the weight of its item, or 0."""
        return self.spread(self.weights)

    @property
    def has_groups(self) -> bool:
        return len(self.weights) < len(self.columns)

    def spread(self, values: Array) -> Array:
        """From a number for each item to one for each variable, with 0 where it does not count."""
        return np.r_[values, values.dtype.type(0)][self.item]

    def take(self, columns: Array) -> Sparsity:
        kept, item = np.unique(np.r_[-1, self.item[columns]], return_inverse=True)
        return Sparsity(item[1:] - 1, self.weights[kept[1:]], self.reference[columns])

    def widened(self, size: int) -> Sparsity:
        """With further variables, which do not count."""
        more = size - len(self.item)
        return Sparsity(np.r_[self.item, np.full(more, -1)], self.weights, np.r_[self.reference, np.zeros(more)])

    def without(self, items: Array) -> Sparsity:
        """With the items of a mask no longer counted."""
        return replace(self, item=np.where(self.spread(items), -1, self.item)).take(np.arange(len(self.item)))

    def nothing(self) -> Sparsity:
        return Sparsity.of(np.zeros(len(self.item), bool))

    def in_units(self, units: Array | float) -> Sparsity:
        """For the variables x / units. Units of infinity leave every reference at zero."""
        return replace(self, reference=self.reference / units)

    def in_use(self, x: Array, above: Array | float = 0.0) -> Array:
        """A mask of the items."""
        return np.bincount(self.item[np.abs(x - self.reference) > above] + 1, minlength=len(self.weights) + 1)[1:] > 0

    def count(self, x: Array, above: Array | float = 0.0) -> float:
        return float(self.weights @ self.in_use(x, above))

    def support(self, x: Array) -> Array:
        """The counted variables that differ from their references."""
        return self.columns[(x != self.reference)[self.columns]]

    def zeros(self, x: Array, below: float = 0.0) -> Array:
        """The variables of the items that are not in use."""
        return np.flatnonzero(self.spread(~self.in_use(x, below)))

    def whole(self, variables: Array) -> Array:
        """All the variables of the items of these counted ones."""
        return self.members[np.unique(self.item[variables])].indices

    def whole_items(self, items: Array) -> Array:
        """A mask of their variables."""
        return self.spread(mask_of(items, len(self.weights)))

    def smallest_first(self, x: Array) -> Array:
        """One variable of each item in use, by the item's size for its weight."""
        items = np.flatnonzero(self.in_use(x))
        items = items[np.argsort((self.members @ np.abs(x) / self.weights)[items], kind="stable")]
        return self.members.indices[self.members.indptr[items]]

    def magnitude(self, x: Array) -> float:
        """The size of the largest counted entry, or 1 if all are nearly zero."""
        size = largest((x - self.reference)[self.columns])
        return size if size > NEARLY_ACTIVE else 1.0

    def sizes(self, x: Array) -> Array:
        """For each variable, the ℓ1 norm ‖x_g‖₁ of its item."""
        return self.spread(self.members @ np.abs(x))

    def reweighted(self, x: Array, smoothing: float = 0.01) -> Array:
        """ℓ1 weights w_g ε/(‖x_g‖₁ + ε), under which keeping an item is cheap and using a new one is dear."""
        epsilon = smoothing * self.magnitude(x)
        return self.prices * epsilon / (self.sizes(x) + epsilon)

    def capped_l1(self, x: Array, nu: float) -> float:
        """Φ(x) = Σ w_g min(1, ‖x_g‖₁/ν)."""
        return float(self.weights @ np.minimum(self.members @ np.abs(x) / nu, 1.0))

    def majorant(self, x: Array, nu: float, switched: Array | None = None) -> SparsityTerm:
        """Φ on its pieces at x, up to a constant; for the `switched` items, on the other piece.

        For one variable, Φ = |x|/ν − max(0, x/ν − 1, −x/ν − 1), and the max is linearised. A group takes the constant 1
        for its flat piece.
        """
        is_flat = self.members @ np.abs(x) >= nu
        if switched is not None:
            is_flat[switched] ^= True
        flat, grouped = self.spread(is_flat), self.spread(np.diff(self.members.indptr) > 1)
        steepness = np.where(flat & grouped, 0.0, self.prices / nu)
        return SparsityTerm(steepness, steepness * np.sign(x) * flat)

    def near_kink(self, x: Array, nu: float, share: float) -> Array:
        """The items whose size is within this share of ν, the nearest first."""
        distances = np.abs(self.members @ np.abs(x) / nu - 1)
        return np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= share)]

    def item_covers(self, variables: sp.csr_array, needed: Array) -> tuple[sp.csr_array, Array]:
        """From sets of variables with the nonzeros that each needs, to sets of items with the number in use."""
        shared = sp.csr_array(variables @ self.members.T)
        return pattern(shared), np.ceil(needed / row_maxima(shared, shared.data).clip(1)).astype(int)

    def covers_price(self, items: sp.csr_array, needed: Array) -> float:
        """The least count of a point that uses needed[k] of each of these disjoint sets of items."""
        rows, weights = entry_rows(items), self.weights[items.indices]
        cheapest_first = weights[np.lexsort((weights, rows))]
        return float(cheapest_first[np.arange(len(rows)) - items.indptr[rows] < needed[rows]].sum())

    @cached_property
    def is_whole(self) -> bool:
        """Whether every count is a whole number."""
        return bool((self.weights % 1 == 0).all())

    def rounded_up(self, bound: float) -> float:
        """The least count that a solver's bound allows."""
        return (
            float(math.ceil(bound - max(INTEGRALITY, SAME_COUNT * abs(bound))))
            if math.isfinite(bound) and self.is_whole
            else bound
        )

    def is_at_most(self, count: Any, limit: float) -> Any:
        """Sums of weights that are not whole carry rounding error, as does a limit that was divided by their unit."""
        return count <= limit + min(SAME_COUNT * abs(limit), INTEGRALITY)
