"""The one form that every model is read into."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array, largest, outside
from .rows import Rows

# A row holds exactly when its violation is this small beside its own terms, which no change of units affects.
_RELATIVE_ERROR = 1e-10
_SCALED_ERROR = 1e-12


class Bounds(NamedTuple):
    """Intervals for the variables and for the rows."""

    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @property
    def empty(self) -> bool:
        return bool((self.lower > self.upper).any() or (self.row_lower > self.row_upper).any())

    def widened(self, leeway: Array | float) -> Bounds:
        """With room on both sides of each row."""
        return self._replace(row_lower=self.row_lower - leeway, row_upper=self.row_upper + leeway)

    def shifted(self, constant: Array) -> Bounds:
        """The bounds on rows once their constants are taken out."""
        return self._replace(row_lower=self.row_lower - constant, row_upper=self.row_upper - constant)


class Singletons(NamedTuple):
    """The affine rows that hold a single variable: slope · x[column] + constant."""

    rows: Array
    columns: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class System:
    """Minimise objective(x) + price · ‖x[counted]‖₀ subject to 0 ≤ G(x) ⊥ H(x) ≥ 0, constraints and bounds.

    `rows` holds the `pairs` rows of G, then those of H, then the constraints. A *branch* is a Boolean
    per pair: True sets H to zero, False sets G to zero. A row times its `row_unit` is the user's row.
    """

    rows: Rows
    pairs: int
    bounds: Bounds
    counted: Array
    start: Array
    row_unit: Array
    objective: Rows | None = None
    price: float = 1.0
    objective_unit: float = 1.0

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def affine(self) -> bool:
        """Whether the pairs and constraints are affine, whatever the objective."""
        return self.rows.nonlinear is None

    @property
    def linear_program(self) -> bool:
        """Whether each branch is one."""
        return self.affine and (self.objective is None or self.objective.nonlinear is None)

    @cached_property
    def work(self) -> int:
        """A measure of what one solve costs. Budgets are counted in it, so that no answer depends on the clock."""
        return int(self.rows.pattern.nnz) + 20 * (self.size + len(self.rows))

    @cached_property
    def singletons(self) -> Singletons:
        matrix = self.rows.matrix
        rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~self.rows.is_nonlinear)
        return Singletons(rows, matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]])

    @cached_property
    def general_rows(self) -> Array:
        """The rows that `folded` leaves as rows."""
        return np.setdiff1d(np.arange(len(self.rows)), self.singletons.rows)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The variables' bounds, tightened by the rows that hold a single variable."""
        return self.folded(self.bounds)[:2]

    @cached_property
    def open_signs(self) -> Array:
        """The counted variables that may take either sign, so that |x| needs them split."""
        lower, upper = self.box
        return np.flatnonzero(self.counted & (lower < 0) & (upper > 0))

    @cached_property
    def plain_sides(self) -> tuple[Array, Array]:
        """The sides of pairs that are zero exactly when one variable is: their rows, and those variables."""
        rows, columns, _ = self.singletons
        plain = (rows < 2 * self.pairs) & (self.rows.constant[rows] == 0)
        return rows[plain], columns[plain]

    def folded(self, bounds: Bounds) -> Bounds:
        """The same set with singleton rows turned into bounds. Its row intervals are those of `general_rows`."""
        rows, columns, slopes = self.singletons
        ends = (np.array([bounds.row_lower[rows], bounds.row_upper[rows]]) - self.rows.constant[rows]) / slopes
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        np.maximum.at(lower, columns, np.where(slopes > 0, ends[0], ends[1]))
        np.minimum.at(upper, columns, np.where(slopes > 0, ends[1], ends[0]))
        with np.errstate(invalid="ignore"):
            crossed_by_rounding = (lower > upper) & (lower - upper <= _RELATIVE_ERROR * np.abs(upper))
        lower[crossed_by_rounding] = upper[crossed_by_rounding]
        return Bounds(lower, upper, bounds.row_lower[self.general_rows], bounds.row_upper[self.general_rows])

    def sides(self, values: Array) -> tuple[Array, Array]:
        """The G and H parts of an array with one entry per row."""
        return values[: self.pairs], values[self.pairs : 2 * self.pairs]

    def branch_at(self, x: Array) -> Array:
        g, h = self.sides(self.rows(x))
        return h < g

    def zeroed_rows(self, branch: Array) -> Array:
        return np.arange(self.pairs) + self.pairs * branch

    def piece(self, branch: Array, zeros: Array | None = None) -> Bounds:
        """The part of the solution set on one branch, with the variables `zeros` held at zero."""
        lower, upper, row_lower, row_upper = (array.copy() for array in self.bounds)
        row_upper[self.zeroed_rows(branch)] = 0.0
        if zeros is not None:
            lower[zeros], upper[zeros] = np.maximum(lower[zeros], 0.0), np.minimum(upper[zeros], 0.0)
        return Bounds(lower, upper, row_lower, row_upper)

    def nonzeros(self, x: Array, above: float = 0.0) -> int:
        return int(np.count_nonzero(np.abs(x[self.counted]) > above))

    def value(self, x: Array) -> float:
        """The objective, without the price of the nonzeros."""
        return 0.0 if self.objective is None else float(self.objective(x)[0])

    def gradient(self, x: Array) -> Array:
        return np.zeros(self.size) if self.objective is None else self.objective.jacobian(x).toarray()[0]

    def merit(self, x: Array) -> float:
        return self.value(x) + self.price * self.nonzeros(x)

    def objective_size(self, value: float) -> float:
        """The magnitude of an objective value without the objective's constant, which says nothing of accuracy."""
        return abs(value if self.objective is None else value - float(self.objective.constant[0]))

    def resolution(self, value: float) -> float:
        """The least change from this objective value that counts as better or worse."""
        return 1e-9 * max(self.objective_size(value), 0.01 * min(1.0, 10 / self.objective_unit)) + 1e-15 * abs(value)

    def allowance(self, x: Array) -> Array:
        """For each row, the error that rounding explains."""
        terms = abs(self.rows.matrix) @ np.abs(x) + np.abs(self.rows.constant) + self.rows.is_nonlinear
        return _RELATIVE_ERROR * terms + _SCALED_ERROR

    def violations(self, x: Array, unit: Array) -> Array:
        """Each row's violation times `unit`. The smaller side of a pair answers for not being zero."""
        values = self.rows(x)
        errors = outside(values, self.bounds.row_lower, self.bounds.row_upper) * unit
        g, h = self.sides(values * unit)
        smaller = self.zeroed_rows(h < g)
        errors[smaller] = np.fmax(errors[smaller], np.abs(np.minimum(g, h)))
        return errors

    def residual(self, x: Array) -> float:
        """The largest violation of a row, in the user's units."""
        return largest(self.violations(x, self.row_unit))

    def inexact_rows(self, x: Array, tolerance: float) -> Array:
        """The rows that miss by more than rounding explains, or by more than `tolerance` in the user's units."""
        return self.violations(x, np.maximum(1 / self.allowance(x), self.row_unit / tolerance)) > 1

    def biactive(self, x: Array) -> Array:
        """The pairs whose sides are both zero at a solution."""
        g, h = self.sides(self.rows(x) <= 100 * self.allowance(x))
        return np.flatnonzero(g & h)

    def support(self, x: Array) -> Array:
        return np.flatnonzero(self.counted & (x != 0))

    def zeros(self, x: Array, below: float = 0.0) -> Array:
        return np.flatnonzero(self.counted & (np.abs(x) <= below))

    def magnitude(self, x: Array) -> float:
        """The size of the largest counted entry, or 1 if all are nearly zero."""
        size = largest(x[self.counted])
        return size if size > 1e-4 else 1.0

    def origin(self) -> Array:
        """The start with every counted variable as near to zero as its bounds allow."""
        nearest = np.clip(np.where(self.counted, 0.0, self.start), *self.box)
        return np.clip(nearest, self.bounds.lower, self.bounds.upper)  # if the box is empty, a row shows it

    def part(self, rows: Array, columns: Array) -> System:
        """The system of some rows (ascending, with both sides of each pair); the other variables become zero."""
        lower, upper, row_lower, row_upper = self.bounds
        return System(
            self.rows.take(rows, columns),
            int(np.count_nonzero(rows < self.pairs)),
            Bounds(lower[columns], upper[columns], row_lower[rows], row_upper[rows]),
            self.counted[columns],
            self.start[columns],
            self.row_unit[rows],
            None if self.objective is None else self.objective.take(np.arange(1), columns),
            self.price,
            self.objective_unit,
        )

    def constrained(self, rows: Rows, lower: Array, upper: Array) -> System:
        """With further constraints, which are not the user's and so add nothing to the residual."""
        bounds = self.bounds._replace(
            row_lower=np.r_[self.bounds.row_lower, lower], row_upper=np.r_[self.bounds.row_upper, upper]
        )
        unit = np.r_[self.row_unit, np.full(len(rows), np.finfo(float).tiny)]
        return replace(self, rows=self.rows.stacked(rows), bounds=bounds, row_unit=unit)

    def objective_alone(self) -> System:
        return replace(self, counted=np.zeros(self.size, bool))

    def sparsity_alone(self) -> System:
        return replace(self, objective=None, price=1.0, objective_unit=1.0)

    def no_worse_than(self, value: float) -> System:
        """The sparsest solution among those whose objective is at most `value`."""
        assert self.objective is not None
        return self.constrained(self.objective, np.array([-np.inf]), np.array([value])).sparsity_alone()
