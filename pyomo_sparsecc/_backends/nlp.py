"""What the method asks of an NLP solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array
from .._basics.ticks import nlp_iteration_ticks
from .._basics.tolerances import ROW_ERROR
from .._system.bounds import Bounds
from .._system.rows import Rows

ITERATIONS = 300  # a tenth of Ipopt's default: a subproblem that needs more has stalled, and its caller can go on


@dataclass(frozen=True, eq=False)
class Program:
    """The structure of an NLP, compiled once:

    minimise    objective(z) + cost·z + ½ Σ curvature_j z_j²
    subject to  bounds on z and on rows(z), where the last row also has ½ z·quadratic·z.
    """

    rows: Rows
    objective: Rows | None = None
    quadratic: sp.csr_array | None = None
    is_degenerate: bool = False  # then the linear solver gets its own scaling and ordering, which are slower but safer
    is_users_own: bool = False  # then the solver keeps its own defaults, and may treat a square system as one

    @property
    def size(self) -> int:
        return int(self.rows.matrix.shape[1])

    @property
    def entries(self) -> int:
        return int(self.rows.pattern.nnz + (0 if self.quadratic is None else self.quadratic.nnz))

    @property
    def instructions(self) -> int:
        terms = [rows.nonlinear for rows in (self.rows, self.objective) if rows is not None]
        return sum(part.nlp_length for part in terms if part is not None)

    @property
    def iteration_ticks(self) -> float:
        return nlp_iteration_ticks(self.size + len(self.rows), self.entries, self.instructions)


class Numbers(NamedTuple):
    """What changes from one solve of a program to the next."""

    start: Array
    bounds: Bounds
    cost: Array
    curvature: Array
    iterations: int = ITERATIONS  # the most


class NlpResult(NamedTuple):
    point: Array
    converged: bool
    status: str  # the solver's own word, for messages


class NlpSolver(Protocol):
    def solve(self, numbers: Numbers, *, tolerance: float, warm: bool) -> NlpResult:
        """`warm` says that the start is the last solve's point, so its multipliers and barrier still fit."""


NlpCompiler = Callable[[Program], NlpSolver]


def with_freedom(bounds: Bounds, may_be_square: bool = False) -> Bounds:
    """Ipopt refuses more equations than free variables, even consistent ones. Those become narrow ranges.

    With just as many it ignores the objective, which is wrong for a branch whose equations are dependent.
    """
    equal = bounds.row_lower == bounds.row_upper
    if np.count_nonzero(equal) < np.count_nonzero(bounds.lower < bounds.upper) + may_be_square:
        return bounds
    return bounds.widened(ROW_ERROR * equal)
