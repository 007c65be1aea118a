"""Convex QPs. A library finds the active set from afar, and Newton steps on it give exact points and warm starts.

Of the solvers in CasADi's wheel and HiGHS, DAQP was the quickest on dense and strictly convex problems, and PIQP on
sparse ones. DAQP's answers were wrong where the Hessian is singular.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgesv, dgetrf, dgetri

from .._algebra.factorisation import FLOPS_PER_SECOND, least_squares_solver
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.ticks import dense_solve_ticks
from .._basics.tolerances import NOISE, QP_ACCURACY, ROUNDING, ROW_FLOOR
from .._structure.quadratic_program import Ends, QuadraticProgram
from .._system.bounds import Bounds
from .highs import Simplex
from .piqp import LastIterate, by_piqp, resting_sides, run_conic

_STEPS = 12  # if the active set still changes after so many, it mostly cycles
_DAQP = {"primal_tol": QP_ACCURACY, "iter_limit": 20_000}  # each changes one row, and the limit only ends a cycle


class QpPoint(NamedTuple):
    """Each array has an entry for each variable, and then for each row."""

    values: Array  # (x, Ax)
    multipliers: Array  # (r, y), with ∇f = r + Aᵀy
    sides: Array  # −1 where the lower end holds it, 1 where the upper one does, and else 0
    objective: float


class QpSolver:
    def __init__(self, program: QuadraticProgram, clock: Clock) -> None:
        self._program, self._clock, self._size = program, clock, len(program.cost)
        self._saddle, self._width = program.saddle, program.saddle.shape[0]
        self._is_row = np.arange(self._width) >= self._size
        self._cost = np.r_[program.cost, np.zeros(self._width - self._size)]
        self._is_curved = program.saddle.diagonal()[: self._size] > 0

    def solve(self, ends: Ends, near: QpPoint | None = None) -> QpPoint | None:
        """None if there is no optimum, or none was found. `near` is that of a similar problem."""
        found, is_exact = self._found(ends, near)
        return found if is_exact or found is None else self._stepped(ends, found, True) or found

    def roughly(self, ends: Ends) -> QpPoint | None:
        """For a caller that finds the last digits itself."""
        return self._found(ends, None)[0]

    def _found(self, ends: Ends, near: QpPoint | None) -> tuple[QpPoint | None, bool]:
        """And whether it is exact."""
        if (ends.lower > ends.upper).any():
            return None, False
        if self._program.is_dense and (found := self._stepped(ends, near or self._cold(ends), False)) is not None:
            return found, True
        self._clock.check()
        return self._by_library(ends), False

    def _cold(self, ends: Ends) -> QpPoint:
        return QpPoint(np.zeros(self._width), np.zeros(self._width), np.zeros(self._width, np.int8), 0.0)

    def _stepped(self, ends: Ends, start: QpPoint, may_be_singular: bool) -> QpPoint | None:
        """The primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002). None unless it finds the optimum."""
        (lower, upper), is_row = ends, self._is_row
        is_fixed = lower == upper
        sides = np.where(is_fixed, -1, start.sides * np.isfinite(np.where(start.sides > 0, upper, lower)))
        v = np.where(is_row, -start.multipliers, start.values) if may_be_singular else np.zeros(self._width)
        for _ in range(_STEPS):
            is_held, targets = sides != 0, np.where(sides > 0, upper, lower)
            is_moving = is_held == is_row  # the free variables, and the multipliers of the active rows
            v = np.where(is_moving, v * may_be_singular, np.where(is_row, 0.0, targets))
            moving, right = is_moving.nonzero()[0], np.where(is_row, targets, 0.0)
            if (step := self._newton_step(moving, (right - self._applied(v))[moving], may_be_singular)) is None:
                return None
            v[moving] += step
            sums = self._applied(v)
            values, multipliers = np.where(is_row, sums, v), np.where(is_row, -v, sums)
            room = ROW_FLOOR + ROUNDING * np.abs(v).max()
            if not np.abs((sums - right)[moving]).max(initial=0.0) <= min(
                100 * room, NOISE * (1 + np.abs(values).max())
            ):
                return None
            outward = (values > upper + room).view(np.int8) - (values < lower - room).view(np.int8)
            wanted = np.where(is_held, sides * (is_fixed | (sides * multipliers <= room)), outward)
            if (wanted == sides).all():
                x = v[: self._size]
                objective = x @ (sums + self._cost)[: self._size] - v[self._size :] @ sums[self._size :]
                return QpPoint(values, multipliers, sides, float(objective / 2 + self._program.constant))
            sides = wanted
        return None

    def _applied(self, v: Array) -> Array:
        """(Qx + c − Aᵀy, Ax) for v = (x, −y)."""
        if not self._program.is_dense:
            return self._saddle @ v + self._cost
        used = v.nonzero()[0]
        return (v @ self._saddle if 2 * len(used) > len(v) else v[used] @ self._saddle.take(used, 0)) + self._cost

    def _block(self, places: Array) -> Array:
        return self._saddle.take(places, 0).take(places, 1)

    def _newton_step(self, moving: Array, right: Array, may_be_singular: bool) -> Array | None:
        if not len(moving):
            return right
        if not may_be_singular:
            self._clock.spend(dense_solve_ticks(len(moving), self._width))
            *_, step, is_singular = dgesv(self._block(moving).T, right, overwrite_a=True)
            return None if is_singular else step
        solve = least_squares_solver(sp.csr_array(self._saddle[moving][:, moving]), self._clock)
        return None if solve is None else solve(right)

    def losses(self, point: QpPoint) -> Array:
        """For each variable, how much the objective would rise without it, if no other bound came in the way."""
        x, moving = point.values[: self._size], ((point.sides != 0) == self._is_row).nonzero()[0]
        losses = x**2 * self._saddle.diagonal()[: self._size] / 2 + np.abs(x * point.multipliers[: self._size])
        if self._program.is_dense and len(moving):
            self._clock.spend(dense_solve_ticks(len(moving), self._width))
            factors, pivots, is_singular = dgetrf(self._block(moving).T, overwrite_a=True)
            if not is_singular:
                free = moving[moving < self._size]
                give = dgetri(factors, pivots, overwrite_lu=True)[0].diagonal()[: len(free)]
                losses[free] = x[free] ** 2 / (2 * np.maximum(give, ROW_FLOOR))
        return losses

    def farkas_ray(self, ends: Ends) -> Array | None:
        """Multipliers on the rows, if the ends leave no point."""
        size, (lower, upper) = self._size, ends
        status = self._simplex.solve(
            np.zeros(size), Bounds(lower[:size], upper[:size], lower[size:], upper[size:])
        ).status
        return self._simplex.farkas_ray() if status == "infeasible" else None

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(sp.csr_array(self._program.rows), self._clock, wants_rays=True)

    def _by_library(self, ends: Ends) -> QpPoint | None:
        """On the variables that are not fixed."""
        size, program = self._size, self._program
        is_free = (ends.lower < ends.upper)[:size]
        free, x = np.flatnonzero(is_free), np.where(is_free, 0.0, ends.lower[:size])
        sums = self._applied(np.r_[x, np.zeros(self._width - size)])
        lower, upper = (np.r_[end[free], end[size:] - sums[size:]] for end in ends)
        hessian, rows, y = program.hessian[free][:, free], program.rows[:, free], np.zeros(self._width - size)
        if len(free):
            rest = sums[free], Ends(lower, upper), self._clock
            if program.is_dense and self._is_curved[free].all() and _has_cholesky(hessian):
                found: LastIterate | None = _by_daqp(hessian, rows, *rest)
            else:
                found = by_piqp(sp.csr_array(hessian), sp.csr_array(rows), *rest)
            if found is None or not found.is_optimal:
                return None
            x[free], y = found.point, found.row_duals
        elif (lower > ROW_FLOOR).any() or (upper < -ROW_FLOOR).any():
            return None
        sums = self._applied(np.r_[x, -y])
        values, multipliers = np.r_[x, sums[size:]], np.r_[sums[:size], y]
        objective = x @ (sums[:size] + program.cost) + y @ sums[size:]
        return QpPoint(
            values, multipliers, resting_sides(ends, values, multipliers), float(objective / 2 + program.constant)
        )


def _has_cholesky(matrix: Array) -> bool:
    try:
        return bool((np.linalg.cholesky(matrix).diagonal() ** 2 > NOISE * matrix.diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _by_daqp(hessian: Array, rows: Array, cost: Array, ends: Ends, clock: Clock) -> LastIterate:
    flops = 2.0 * len(cost) ** 2 * (len(cost) + len(rows))
    clock.check(flops / FLOPS_PER_SECOND)
    clock.spend(flops / 2000 + 1000)
    dense_hessian, dense_rows = (ca.DM(ca.Sparsity.dense(*part.shape), part.ravel("F")) for part in (hessian, rows))
    return run_conic("daqp", _DAQP, dense_hessian, dense_rows, cost, ends)
