"""What a reduction returns: smaller or better-scaled systems, the way back, and how they relate to the original."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array, mask_of
from .system import System


class Relation(Enum):
    """This alone decides whether a bound passes up. A point always passes, through the original's own check."""

    EQUIVALENT = auto()  # the same solutions, and no row has less tolerance: all passes
    EXACTLY_EQUIVALENT = auto()  # the same exact solutions: all passes but "none within the tolerance"
    RELAXATION = auto()  # holds every solution: bounds pass
    AS_GOOD = auto()  # holds every alternative, but not every solution: only "there is no other support" passes
    RESTRICTION = auto()  # holds only some: an unbounded ray passes, and no bound
    SUGGESTION = auto()  # another problem, whose solutions may serve here: nothing passes
    APPROXIMATION = auto()  # its solutions are the original's only within the tolerance: nothing passes


class Part(NamedTuple):
    """A system in the variables (x[columns] − offset) / units, and after those perhaps some helpers of its own."""

    system: System
    columns: Array
    units: Array | float = 1.0
    offset: Array | float = 0.0
    helpers: Callable[[Array], Array] | None = None  # their values at a point of the original

    def project(self, x: Array) -> Array:
        own = (x[self.columns] - self.offset) / self.units
        return own if self.helpers is None else np.r_[own, self.helpers(x)]


@dataclass(frozen=True)
class Reduced:
    """Parts that share no variable, so that their counts add up. The other variables take their values in `rest`."""

    parts: Sequence[Part]
    relation: Relation
    rest: Array | None = None
    rest_error: Array | float = 0.0  # a value in `rest` counts toward a bound only if it is larger than this
    rest_is_fixed: bool = False  # whether the parts leave those variables no choice
    complete: Callable[[Array], Array] | None = None  # fills in the variables that depend on the others

    @classmethod
    def to(cls, system: System, relation: Relation) -> Reduced:
        """One system in the same variables."""
        return cls([Part(system, np.arange(system.size))], relation)

    @property
    def passes_bounds(self) -> bool:
        return self.is_equivalent or self.relation is Relation.RELAXATION

    @property
    def is_equivalent(self) -> bool:
        return self.relation in (Relation.EQUIVALENT, Relation.EXACTLY_EQUIVALENT)

    @cached_property
    def outside(self) -> Array:
        """A mask of the variables that are in no part."""
        inside = np.concatenate([np.zeros(0, int), *(part.columns for part in self.parts)])
        return ~mask_of(inside, len(inside) if self.rest is None else len(self.rest))

    def count_outside(self, system: System, certainly: bool = True) -> float:
        """The count that those variables have in `rest`, or that they certainly have in every solution."""
        if self.rest is None:
            return 0.0
        return system.sparsity.count(self.rest, np.where(self.outside, self.rest_error if certainly else 0.0, np.inf))

    def postsolve(self, points: Sequence[Array]) -> Array:
        """The original's point, from one point of each part."""
        x = np.zeros(len(self.outside)) if self.rest is None else self.rest.copy()
        for part, point in zip(self.parts, points):
            x[part.columns] = point[: len(part.columns)] * part.units + part.offset
        return x if self.complete is None else self.complete(x)
