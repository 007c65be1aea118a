"""How a search ended, and what it proved."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from .._system.arrays import Array


class Ending(Enum):
    COMPLETE = auto()
    STOPPED = auto()  # by the clock
    ITERATION_LIMIT = auto()
    UNBOUNDED = auto()


@dataclass(frozen=True)
class Outcome:
    """In the user's units."""

    ending: Ending
    x: Array | None
    closest: Array
    lower_bound: int = 0  # on the nonzeros
    proven: bool = False  # that x is the best, or that there is no solution
    objective_proven: bool = False
    merit_bound: float = -math.inf  # on the objective, plus the price of the nonzeros if they are traded off
    failure: str | None = None
