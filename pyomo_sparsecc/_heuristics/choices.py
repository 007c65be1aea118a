"""One warm LP for each choice of the integer variables, which bounds the merit that the choice can reach.

Where the pairs are the optimality conditions of an LP, their gap q is linear for each choice, by strong duality. A
penalty on q then makes the bound exact. The bound only steers a search, so nothing here is evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from .._backends.highs import Simplex
from .._basics.arrays import Array, largest
from .._basics.clock import Clock
from .._basics.ticks import array_ticks
from .._basics.tolerances import EXACT_PENALTY, ROW_ERROR
from .._presolve.strong_duality import linear_gap
from .._system.bounds import Bounds
from .._system.system import System

_CALLS = 20  # of NumPy, for a choice that needs no LP


class Screened(NamedTuple):
    bound: float  # on the merit
    vertex: Array | None = None  # if this is a solution, the choice has no better one


class ChoiceLp:
    """Minimises q + ε·objective over the affine rows. Divided by ε that is a bound, since q = 0 at every solution."""

    def __init__(self, system: System, clock: Clock) -> None:
        self._system, self._clock, self._gap = system, clock, system.fact(linear_gap, clock)
        is_affine = ~system.rows.is_nonlinear[system.general_rows]
        rows, (lower, upper, *ends) = system.general_rows[is_affine], system.folded(system.bounds)
        self._bounds = Bounds(lower, upper, *(end[is_affine] - system.rows.constant[rows] for end in ends))
        self._simplex = Simplex(system.rows.matrix[rows], clock)
        self._has_cost = system.objective is not None and system.objective.nonlinear is None
        self._cost = system.gradient(system.start) if self._has_cost else np.zeros(system.size)

    @property
    def is_exact(self) -> bool:
        return self._gap is not None

    def screened(self, choice: Array, ceiling: float) -> Screened:
        """If the count of the integers alone reaches the `ceiling`, no LP is solved."""
        system, x = self._system, np.zeros(self._system.size)
        x[system.integers] = choice
        self._clock.spend(array_ticks(_CALLS, system.size))
        priced = system.price * system.sparsity.count(x)
        if not system.is_within_budget(x) or (system.objective is None and priced >= ceiling):
            return Screened(math.inf)
        slopes, constant, factors = 0 * x, 0.0, np.r_[1.0, choice]
        if self._gap is not None:
            slopes, constant = factors @ self._gap.matrix, factors @ self._gap.constant
        weight = EXACT_PENALTY * largest(slopes) / (largest(self._cost) or 1.0) or 1.0
        vertex = self._simplex.solve(slopes + weight * self._cost, self._bounds.with_values(system.integers, choice))
        if vertex.status == "infeasible":
            return Screened(math.inf)
        if not vertex.optimal:
            return Screened(priced if system.objective is None else -math.inf)
        gap = slopes @ vertex.point + constant - ROW_ERROR * (np.abs(slopes) @ np.abs(vertex.point))
        is_best = system.price * system.sparsity.count(vertex.point) <= priced and system.is_within_budget(vertex.point)
        best = vertex.point if is_best else None
        if system.objective is None:
            return Screened(priced if gap <= 0 else math.inf, best)
        if not self._has_cost:
            return Screened(-math.inf)
        return Screened(priced + system.value(vertex.point) + gap / weight, best)
