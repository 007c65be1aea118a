"""A complete case analysis of a small linear system, with multipliers at every leaf. It needs no trust."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array, mask_of
from .._system.bounds import Bounds
from .._system.system import System
from .finding import Finding
from .multipliers import dual_bound, rounding_room, shows_empty


class Case(NamedTuple):
    """The solutions that have some sides and some variables at zero, and some other variables nonzero."""

    sides: tuple[int, ...] = ()
    zeros: tuple[int, ...] = ()
    nonzeros: tuple[int, ...] = ()

    def bounds(self, system: System) -> Bounds:
        row_upper = system.bounds.row_upper.copy()
        row_upper[list(self.sides)] = 0.0
        return system.bounds._replace(row_upper=row_upper).with_zeros(np.array(self.zeros, int))

    def marks(self, system: System) -> Array:
        """A point with just the case's nonzeros."""
        return 1.0 * mask_of(np.array(self.nonzeros, int), system.size)

    def paid(self, system: System) -> float:
        """The price of its nonzeros; infinite if they exceed the budget."""
        marks = self.marks(system)
        return system.price * system.sparsity.count(marks) if system.is_within_budget(marks) else math.inf

    def split_pair(self, system: System, pair: int) -> tuple[Case, Case]:
        return self._replace(sides=(*self.sides, pair)), self._replace(sides=(*self.sides, system.pairs + pair))

    def split_variable(self, variable: int) -> tuple[Case, Case]:
        return self._replace(zeros=(*self.zeros, variable)), self._replace(nonzeros=(*self.nonzeros, variable))


class Leaf(NamedTuple):
    multipliers: Array | None = None
    value: float = math.inf  # of the case's LP; infinite if the multipliers should show that the case is empty


class Split(NamedTuple):
    on_pair: bool
    number: int  # of the pair, or of the variable
    branches: tuple[Leaf | Split, Leaf | Split]


@dataclass(frozen=True)
class Enumeration:
    tree: Leaf | Split
    widened: bool = False  # whether the rows were widened by the tolerance

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        room = rounding_room(system, x) + self.widened * tolerance / system.row_unit
        bound = _least_merit(system, self.tree, Case(), room)
        if bound == math.inf:
            return Finding(inconsistent=True, infeasible=self.widened)
        return Finding(count=bound) if system.objective is None else Finding(merit=bound)


def _least_merit(system: System, node: Leaf | Split, case: Case, room: Array) -> float:
    if isinstance(node, Split):
        cases = case.split_pair(system, node.number) if node.on_pair else case.split_variable(node.number)
        return min(_least_merit(system, branch, part, room) for branch, part in zip(node.branches, cases))
    bounds, y = case.bounds(system), node.multipliers
    if y is not None and node.value == math.inf and shows_empty(system, bounds.widened(room), y):
        return math.inf
    if system.objective is None or case.paid(system) == math.inf:
        return case.paid(system)
    return (
        -math.inf
        if y is None or node.value == math.inf
        else dual_bound(system, bounds, y, node.value) + case.paid(system)
    )
