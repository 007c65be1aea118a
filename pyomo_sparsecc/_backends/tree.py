"""What the two branch-and-bound solvers are asked, and what they hand back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import scipy.sparse as sp

from .._basics.arrays import Array


class Limits(NamedTuple):
    ticks_left: Callable[[float, float], float] | None = None  # for SCIP, from its own merit and bound so far
    floor: float = 0.0  # under the merit: SCIP can call an SOS1 problem optimal when its relaxation is unbounded
    room: Array | float = 0.0  # by which each row may miss
    excluded: Sequence[Array] = ()  # masks of items that may not all be in use
    gap: float = 0.0  # between the merit and its bound, at which to stop
    covers: tuple[sp.csr_array, Array] | None = None  # sets of items, with the number of each that must be in use
    has_sub_trees: bool = True  # whether HiGHS may run its own small trees, which no slice can stop


class Point(NamedTuple):
    """It holds only within the solver's tolerances, but has exact zeros wherever that counted none."""

    x: Array
    branch: Array
