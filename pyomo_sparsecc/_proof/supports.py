"""Evidence that every solution's support contains one of those already found."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Array
from .._system.system import System
from .finding import Finding
from .tree_search import TreeSearch


@dataclass(frozen=True)
class AllNeeded:
    """The solution is unique, or each of its items is a cover on its own."""

    proven: Finding

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        if x is None:
            return Finding(no_other_support=self.proven.unique)
        all_needed = np.isin(np.flatnonzero(system.sparsity.in_use(x)), self.proven.covers.singles).all()
        return Finding(no_other_support=bool(self.proven.unique or all_needed))


class NoOtherSupport:
    """Branch-and-bound found no solution that is as good, once the known supports were excluded."""

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        withheld = TreeSearch(0.0).check(system, x, tolerance).withheld
        return Finding(no_other_support=not withheld)
