"""What the method asks of an NLP solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import ApplicationError

from .._system.arrays import Array
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.tolerances import LOOP_ACCURACY, ROW_ERROR

ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Program:
    """The structure of an NLP, compiled once:

    minimise    objective(z) + cost·z + ½ Σ curvature_j z_j²
    subject to  bounds on z and on rows(z), where the last row also has ½ z·quadratic·z.
    """

    rows: Rows
    objective: Rows | None = None
    quadratic: sp.csr_array | None = None
    iterations: int = ITERATIONS  # the most that one solve from a cold start may take
    is_degenerate: bool = False  # then the linear solver gets its own scaling and ordering, which are slower but safer

    @property
    def size(self) -> int:
        return int(self.rows.matrix.shape[1])


class Numbers(NamedTuple):
    """What changes from one solve of a program to the next."""

    start: Array
    bounds: Bounds
    cost: Array
    curvature: Array
    iterations: int | None = None  # fewer than the program's, for a solve that ends soon if at all


class NlpResult(NamedTuple):
    point: Array
    converged: bool
    status: str  # the solver's own word, for messages
    duals: tuple[Array, Array] | None = None  # of the rows and the bounds: ∇f + Jᵀ·rows + bounds = 0


class NlpSolver(Protocol):
    def solve(self, numbers: Numbers, *, tolerance: float, warm: bool) -> NlpResult:
        """`warm` says that the start is the last solve's point, so its multipliers and barrier still fit."""


NlpCompiler = Callable[[Program], NlpSolver]


def probe(compile_nlp: NlpCompiler) -> None:
    """Solves min x² with x ≥ 1, so that a broken solver or a bad option is an error even where no step needs it."""
    one = np.ones(1)
    solver = compile_nlp(Program(Rows(sp.csr_array(one[None]), 0 * one)))
    numbers = Numbers(one, Bounds(-np.inf * one, np.inf * one, one, np.inf * one), 0 * one, one)
    if solver.solve(numbers, tolerance=LOOP_ACCURACY, warm=False).status == "error":
        raise ApplicationError(
            "The NLP solver crashed on a problem of one variable. Check that it runs from a terminal and accepts "
            "`nlp_options`, or reinstall it. Or leave nlp_solver unset, to use the Ipopt that is built in."
        )


def with_freedom(bounds: Bounds) -> Bounds:
    """Ipopt refuses more equations than free variables, even consistent ones. Those become narrow ranges."""
    equal = bounds.row_lower == bounds.row_upper
    if np.count_nonzero(equal) < np.count_nonzero(bounds.lower < bounds.upper):
        return bounds
    return bounds.widened(ROW_ERROR * equal)
