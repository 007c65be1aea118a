"""Warm-started simplex, through HiGHS. A first solve of a large LP gets its basis from a point, or from PIQP."""

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, largest, outside
from .._basics.clock import Clock
from .._basics.ticks import simplex_ticks
from .._basics.tolerances import LP_FALLBACK, LP_FEASIBILITY, LP_OPTIMALITY, LP_SMALLEST_ENTRY, NEARLY_ACTIVE, NOISE
from .._structure.quadratic_program import Ends
from .._system.bounds import Bounds
from .piqp import FOR_A_BASIS, by_piqp, resting_sides
from .worker import worker

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "primal_feasibility_tolerance": LP_FEASIBILITY,
    "dual_feasibility_tolerance": LP_OPTIMALITY,
    "small_matrix_value": LP_SMALLEST_ENTRY,
    # By default it would refuse large entries, and read large bounds as none.
    "large_matrix_value": np.inf,
    "infinite_bound": np.finfo(float).max,
}
_FALLBACK = {"primal_feasibility_tolerance": LP_FALLBACK, "dual_feasibility_tolerance": LP_FALLBACK, "presolve": "on"}
# Presolve leaves no ray and no basis. A ray found in HiGHS's own scaling often fails its check, after a long struggle.
_FOR_RAYS = {"presolve": "off", "simplex_scale_strategy": 0}
_MAGNIFICATION = 2.0**12  # takes the tolerance below the error of an exact row, and leaves it above rounding
_PRIMAL, _DUAL = 4, 1  # HiGHS's codes for its simplex strategies
_DEVEX = 1  # the usual weights take a solve for each row to set up on a given basis, longer than the pivots do
_FAILED_PIVOT = 30  # ordinary ones: a solve that breaks down factorises its basis anew for nearly each
# For each row. From afar the simplex method takes about a half, and some of those are needed from PIQP's point too.
_PIVOTS_SAVED = 1 / 4
# Smaller problems end before anyone could wait for them, and watching costs a call into Python per iteration.
_WATCHED_ENTRIES = 50_000
_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


def run_highs(highs: highspy.Highs) -> None:
    highs.setOptionValue("threads", 1)
    with worker() as thread:
        thread.submit(highs.run).result()


class LpResult(NamedTuple):
    """At an optimum, cost = matrixᵀ · row_duals + column_duals."""

    status: str  # "optimal", "infeasible", "unbounded" or "failed"
    point: Array
    row_duals: Array
    column_duals: Array

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"


def _sides_at(values: Array, ends: Ends) -> Array | None:
    """Of a feasible point: −1 or 1 for each variable and row at its lower or upper end, and else 0."""
    below, above = values - ends.lower, ends.upper - values
    is_feasible = (np.minimum(below, above) >= -NOISE).all()
    return np.where(below <= NOISE, -1, 1 * (above <= NOISE)) if is_feasible else None


def _sides_at_optimum(matrix: sp.csr_array, cost: Array, ends: Ends, clock: Clock) -> Array | None:
    """By an interior-point method, where that is the quicker way."""
    (count, size), pivots = matrix.shape, int(_PIVOTS_SAVED * matrix.shape[0])
    ticks = simplex_ticks(count + size, matrix.nnz, pivots)
    if (found := by_piqp(sp.csr_array((size, size)), matrix, cost, ends, clock, FOR_A_BASIS, ticks)) is None:
        return None
    values, y = np.r_[found.point, matrix @ found.point], found.row_duals
    if largest(outside(values, *ends)) > NEARLY_ACTIVE:
        return None
    sides = resting_sides(ends, values, np.r_[cost - y @ matrix, y])
    sides[ends.lower == ends.upper] = -1
    return sides


def _basis_of(sides: Array | None, count: int, size: int) -> highspy.HighsBasis | None:
    """What rests on no bound is basic, and HiGHS makes that a square set. None for a point far from any vertex."""
    if sides is None or np.count_nonzero(sides == 0) > (1 + _PIVOTS_SAVED) * count:
        return None
    kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
    statuses = [(kinds.kBasic, kinds.kUpper, kinds.kLower)[side] for side in sides.tolist()]
    basis.col_status, basis.row_status = statuses[:size], statuses[size:]
    basis.valid = basis.alien = True
    return basis


class Simplex:
    """Minimises cost · x within bounds on x and on matrix · x. Each solve starts from the last basis."""

    def __init__(self, matrix: sp.csr_array, clock: Clock, wants_rays: bool = False) -> None:
        self._matrix, self._clock, self._highs = matrix, clock, highspy.Highs()
        count, size = self._shape = matrix.shape
        # Presolve pays on large sparse problems only.
        sparse = self._is_cold = count > 500 and matrix.nnz < 0.1 * count * size
        self._options = _OPTIONS | {
            "simplex_iteration_limit": 1000 + 5 * (count + size),
            "presolve": "on" if sparse else "off",
        }
        self._options |= _FOR_RAYS if wants_rays else {}
        self._configure(self._options)
        self._columns, self._rows = np.arange(size, dtype=np.int32), np.arange(count, dtype=np.int32)
        self._bounds = Bounds(np.zeros(size), np.zeros(size), np.zeros(count), np.zeros(count))
        self._highs.addVars(size, self._bounds.lower, self._bounds.upper)
        self._highs.addRows(count, *self._bounds[2:], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        # It is set until the first optimum has been left for the next solve. A basis outlasts a change of units.
        self._key = clock.cache.key(f"basis of {size}", matrix.indices, matrix.indptr)
        self._last_basis = clock.cache.get(self._key)
        self._fresh_starts: list[highspy.HighsBasis | None] = [None]  # after a failure; None is the slowest way
        if matrix.nnz + size > _WATCHED_ENTRIES:
            self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(not clock.remaining))

    def solve(self, cost: Array, bounds: Bounds, near: Array | None = None) -> LpResult:
        """A first solve of a large problem starts at the point `near`, if that is feasible."""
        self._clock.check()
        count, size = self._shape
        result = LpResult("infeasible", np.zeros(size), np.zeros(count), np.zeros(size))
        if bounds.empty:
            return result
        if not size:
            holds = (bounds.row_lower <= 0).all() and (bounds.row_upper >= 0).all()
            return result._replace(status="optimal") if holds else result
        moved = self._move_bounds(bounds)
        self._highs.changeColsCost(size, self._columns, cost)
        if self._last_basis is None and self._is_cold:
            ends = Ends(np.r_[bounds.lower, bounds.row_lower], np.r_[bounds.upper, bounds.row_upper])
            sides = None if near is None else _sides_at(np.r_[near, self._matrix @ near], ends)
            self._last_basis = _basis_of(sides, count, size)
            if (moved := self._last_basis is None) and cost.any():
                self._last_basis = _basis_of(_sides_at_optimum(self._matrix, cost, ends, self._clock), count, size)
            self._fresh_starts[:0] = filter(None, [self._last_basis])
        self._is_cold = False
        if self._last_basis is not None:
            self._highs.setBasis(self._last_basis)
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
            self._last_basis = None
        status = self._run(_DUAL if moved else _PRIMAL)
        for basis in self._fresh_starts:
            if status == "failed":  # from an ill-conditioned basis, or for tolerances that rounding does not allow
                status = self._run_loosely(basis)
        if status != "optimal":
            return result._replace(status=status)
        del self._fresh_starts[1:]  # where a start that has served fails, a cold one fails too, and far more slowly
        if self._key is not None:
            self._clock.cache.put(self._key, self._highs.getBasis())
            self._key = None
        solution = self._highs.getSolution()
        return LpResult(status, *map(np.array, (solution.col_value, solution.row_dual, solution.col_dual)))

    def sharpened(self, cost: Array, result: LpResult) -> LpResult:
        """The last optimum with some more digits, by solving for its error, magnified (Gleixner, Steffy and Wolter)."""
        x, rows = result.point, self._matrix @ result.point
        error = self.solve(
            cost, Bounds(*(_MAGNIFICATION * (end - at) for end, at in zip(self._bounds, (x, x, rows, rows))))
        )
        return error._replace(point=x + error.point / _MAGNIFICATION) if error.optimal else result

    def farkas_ray(self) -> Array | None:
        """Multipliers on the rows, after a solve that found them infeasible. Positive ones take lower bounds."""
        with self._clock.in_library(), worker() as thread:
            _, has_ray, ray = thread.submit(self._highs.getDualRay).result()
        return np.array(ray) if has_ray else None

    def _run_loosely(self, basis: highspy.HighsBasis | None) -> str:
        self._highs.clearSolver()
        if basis is not None:
            self._highs.setBasis(basis)
        self._configure(_FALLBACK)
        status = self._run(_DUAL)
        self._configure(self._options)
        return status

    def _configure(self, options: Mapping[str, object]) -> None:
        for option in options.items():
            self._highs.setOptionValue(*option)

    def _move_bounds(self, bounds: Bounds) -> bool:
        old, self._bounds = self._bounds, Bounds(*(array.copy() for array in bounds))
        columns = self._columns[(bounds.lower != old.lower) | (bounds.upper != old.upper)]
        rows = self._rows[(bounds.row_lower != old.row_lower) | (bounds.row_upper != old.row_upper)]
        if len(columns):
            self._highs.changeColsBounds(len(columns), columns, bounds.lower[columns], bounds.upper[columns])
        if len(rows) and hasattr(self._highs, "changeRowsBounds"):
            self._highs.changeRowsBounds(len(rows), rows, bounds.row_lower[rows], bounds.row_upper[rows])
        else:  # older releases of highspy change no two rows at once
            for row in rows.tolist():
                self._highs.changeRowBounds(row, bounds.row_lower[row], bounds.row_upper[row])
        return bool(len(columns) or len(rows))

    def _run(self, strategy: int) -> str:
        self._highs.setOptionValue("simplex_strategy", strategy)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + self._clock.remaining)
        with self._clock.in_library():
            run_highs(self._highs)
        ending = self._highs.getModelStatus()
        broke_down = ending not in _STATUS and ending != highspy.HighsModelStatus.kIterationLimit
        pivots = self._highs.getInfo().simplex_iteration_count * (_FAILED_PIVOT if broke_down else 1)
        self._clock.spend(simplex_ticks(sum(self._shape), self._matrix.nnz, max(pivots, 0)))
        return _STATUS.get(ending, "failed")
