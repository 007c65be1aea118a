"""What a check of evidence establishes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, selector
from .._system.system import System


class Covers(NamedTuple):
    """Every solution has at least needed[k] nonzeros among the members of row k.

    Evidence names variables. The gate turns them into items.
    """

    members: sp.csr_array
    needed: Array

    @classmethod
    def of_single(cls, variables: Array, size: int) -> Covers:
        return cls(selector(variables, size), np.ones(len(variables), int))

    @classmethod
    def joined(cls, *families: Covers) -> Covers:
        if len(filled := [family for family in families if len(family.needed)]) < 2:
            return (filled or families)[0]
        members = sp.vstack([family.members for family in filled], format="csr")
        return cls(members, np.concatenate([family.needed for family in filled]))

    @property
    def singles(self) -> Array:
        """The members of the covers that have just one."""
        return np.unique(self.members.indices[self.members.indptr[:-1][np.diff(self.members.indptr) == 1]])

    def take(self, rows: Array) -> Covers:
        is_all = np.array_equal(rows, np.arange(len(self.needed)))
        return self if is_all else Covers(self.members[rows], self.needed[rows])


NO_COVERS = Covers.of_single(np.zeros(0, int), 0)


@dataclass(frozen=True)
class Finding:
    count: float = 0.0  # no solution has a lower count
    merit: float = -math.inf  # nor a lower merit
    gap: float = math.inf  # the widest that proves a merit, by the parts of a reduction, which know the units better
    covers: Covers = NO_COVERS
    inconsistent: bool = False  # there is no exact solution
    infeasible: bool = False  # there is none within the tolerance either
    unbounded: bool = False
    unique: bool = False
    no_other_support: bool = False  # every solution's support contains one of those found
    withheld: tuple[str, ...] = ()  # why something is not proven, and what would help


class Evidence(Protocol):
    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        """What it proves of the system, whose best known solution is x."""


class Withheld(NamedTuple):
    """Proves nothing, and says why."""

    reason: str

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        return Finding(withheld=(self.reason,))
