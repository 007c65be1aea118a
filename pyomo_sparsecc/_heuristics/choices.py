"""One warm LP for each choice of the integer variables, which bounds the merit that the choice can reach.

Where the pairs are the optimality conditions of an LP, the gap q(v) = Σ w_i G_i H_i is linear for each choice z.
That is strong duality, and a penalty on q makes the bound exact. Write v = v₀ + Dz + n, where v₀ and the columns d_k
of D keep the equations, and n keeps them with z = 0. If the Hessian W of q vanishes on such n, then

    q(v) = q(v₀) + ∇q(v₀)·(v − v₀) + Σ z_k y_k,    y_k = d_kᵀW(v − v₀ − Dz/2).

The bound only steers a search, so nothing here is evidence.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._system.arrays import Array, largest, mask_of, row_norms, scale, selector
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.effort import GAP_ENTRIES
from .._system.factorisation import projector
from .._system.gap import user_weights
from .._system.system import System
from .._system.tolerances import EXACT_PENALTY, NOISE, ROW_ERROR


class _Gap(NamedTuple):
    """q(v) = slopes[0]·v + constants[0] + Σ z_k (slopes[k]·v + constants[k])."""

    slopes: Array
    constants: Array


class ChoiceLp:
    """Minimises q + ε·objective over the affine rows. Divided by ε that is a bound, since q = 0 at every solution."""

    def __init__(self, system: System, x: Array, clock: Clock) -> None:
        self._system, self._gap = system, _linear_gap(system, x, clock)
        is_affine = ~system.rows.is_nonlinear[system.general_rows]
        rows, (lower, upper, *ends) = system.general_rows[is_affine], system.folded(system.bounds)
        self._bounds = Bounds(lower, upper, *(end[is_affine] - system.rows.constant[rows] for end in ends))
        self._simplex = Simplex(system.rows.matrix[rows], clock)
        self._has_cost = system.objective is not None and system.objective.nonlinear is None
        self._cost = system.gradient(x) * self._has_cost

    @property
    def is_exact(self) -> bool:
        return self._gap is not None

    def bound(self, choice: Array, ceiling: float) -> float:
        """On the merit. If the count of the integers alone reaches the `ceiling`, no LP is solved."""
        system, x = self._system, np.zeros(self._system.size)
        x[system.integers] = choice
        priced = system.price * system.sparsity.count(x)
        if not system.is_within_budget(x) or (system.objective is None and priced >= ceiling):
            return math.inf
        slopes, constant = (np.r_[1.0, choice] @ part for part in self._gap) if self._gap else (0 * x, 0.0)
        weight = EXACT_PENALTY * largest(slopes) / (largest(self._cost) or 1.0) or 1.0
        vertex = self._simplex.solve(slopes + weight * self._cost, self._bounds.with_values(system.integers, choice))
        if vertex.status == "infeasible":
            return math.inf
        if not vertex.optimal:
            return priced if system.objective is None else -math.inf
        gap = slopes @ vertex.point + constant - ROW_ERROR * (np.abs(slopes) @ np.abs(vertex.point))
        if system.objective is None:
            return priced if gap <= 0 else math.inf
        return priced + system.value(vertex.point) + gap / weight if self._has_cost else -math.inf


def _linear_gap(system: System, x: Array, clock: Clock) -> _Gap | None:
    """None unless W vanishes along the equations, which two random directions show."""
    integers, size = system.integers, system.size
    if not system.affine or not system.pairs or len(integers) * size > GAP_ENTRIES:
        return None
    (lower, upper, row_lower, row_upper), is_integer = system.folded(system.bounds), mask_of(integers, size)
    rows, moving = system.general_rows[row_lower == row_upper], np.flatnonzero((lower < upper) & ~is_integer)
    # A last variable, which is 1 in v₀ and 0 in a direction, carries the right-hand sides.
    targets = (system.bounds.row_lower - system.rows.constant)[rows]
    equations = sp.hstack([system.rows.matrix[rows], sp.csr_array(-targets[:, None])], format="csr")
    columns = np.zeros((size + 1, 3 + len(integers)))
    columns[:, 0] = np.r_[np.where(is_integer, 0.0, np.where(lower < upper, x, lower)), 1.0]
    columns[moving, 1:3] = np.random.default_rng(0).standard_normal((len(moving), 2))
    columns[:size, 3:] = selector(integers, size).toarray().T
    if len(rows) and not _move_onto(scale(equations, 1 / row_norms(equations[:, moving])), columns, moving, clock):
        return None
    base, (first, second), steps = columns[:size, 0], columns[:size, 1:3].T, columns[:size, 3:]
    weights, (g, h) = user_weights(system)[0], system.sides(system.rows.matrix)
    half = sp.csr_array(g.T @ scale(h, weights))
    hessian = half + half.T
    if abs(first @ (hessian @ second)) > NOISE * largest(first * (abs(hessian) @ np.abs(second))):
        return None
    g_values, h_values = system.sides(system.rows(base))
    slopes = np.vstack([(weights * h_values) @ g + (weights * g_values) @ h, (hessian @ steps).T])
    constants = np.r_[weights @ (g_values * h_values), np.zeros(len(integers))] - slopes @ base
    slopes[1:, integers] -= slopes[1:] @ steps / 2
    return _Gap(slopes, constants)


def _move_onto(equations: sp.csr_array, columns: Array, moving: Array, clock: Clock) -> bool:
    """Changes the `moving` entries of each column, in place, so that equations · column = 0. False if it cannot."""
    if (project := projector(equations[:, moving], clock)) is None:
        return False
    columns[moving] -= project(np.zeros_like(columns[moving]), equations @ columns)
    return largest(equations @ columns) <= ROW_ERROR * largest(columns)
