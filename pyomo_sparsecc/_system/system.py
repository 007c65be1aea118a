"""The one form that every model is read into."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._basics.arrays import Array, largest, outside
from .._basics.tolerances import DATA_ERROR, MACHINE_ERROR, NOISE, RESOLUTION, ROUNDING, ROW_ERROR, ROW_FLOOR, TIE
from .bounds import Bounds
from .nonlinear import NonlinearTerms
from .rows import Rows
from .sparsity import Sparsity

Fact = TypeVar("Fact")


class Singletons(NamedTuple):
    """The affine rows that hold a single variable: slope · x[column] + constant."""

    rows: Array
    columns: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class System:
    """Minimise the merit, objective(x) + price · count(x), subject to 0 ≤ G(x) ⊥ H(x) ≥ 0, constraints and bounds.

    `rows` holds the `pairs` rows of G, then those of H, then the constraints. A *branch* is a Boolean per pair: True
    sets H to zero, False sets G to zero. A *piece* is the bounds of the solutions on one branch.
    """

    rows: Rows
    pairs: int
    bounds: Bounds
    sparsity: Sparsity
    start: Array
    row_unit: Array  # a row times this is the user's row
    row_error: Array  # how far a row that presolve computed may be from the true one
    objective: Rows | None = None
    price: float = 1.0
    objective_unit: float = 1.0
    objective_offset: float = 0.0  # the constant that scaling took out of the objective
    objective_grain: float = 1.0  # the size of its smallest term, which stands in for a value near zero
    objective_first: bool = False  # then the price is 0, and the count decides between equal objective values
    budget: float = math.inf  # the largest count allowed, under an objective
    unit: Array | None = None  # a variable times this is the user's variable
    scaled: bool = False  # only then can a row's error be judged against rounding
    integers: Array = field(default_factory=lambda: np.zeros(0, int))  # the variables that take whole numbers

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def affine(self) -> bool:
        """Whether the pairs and constraints are affine, whatever the objective."""
        return self.rows.nonlinear is None

    @property
    def polyhedral(self) -> bool:
        """Whether all that is asked for is the sparsest point of a polyhedron."""
        return self.affine and not self.pairs and self.objective is None and not len(self.integers)

    @property
    def nonlinear_terms(self) -> list[NonlinearTerms]:
        """Of the rows and of the objective."""
        return [
            rows.nonlinear for rows in (self.rows, self.objective) if rows is not None and rows.nonlinear is not None
        ]

    @property
    def linear_program(self) -> bool:
        """Whether each branch is one."""
        return not self.nonlinear_terms

    @cached_property
    def _facts(self) -> dict[Callable[..., Any], Any]:
        return {}

    def fact(self, test: Callable[..., Fact], *arguments: Any) -> Fact:
        """test(system, *arguments), computed once. The arguments, such as a clock, must not affect the result.

        It must be picklable, since it goes with the system to an executor.
        """
        if test not in self._facts:
            self._facts[test] = test(self, *arguments)
        return self._facts[test]

    @cached_property
    def work(self) -> int:
        """A measure of what one solve costs. Budgets are counted in it, so that no answer depends on the clock."""
        return int(self.rows.pattern.nnz) + 20 * (self.size + len(self.rows))

    @cached_property
    def nlp_work(self) -> int:
        """The same with the operations of the nonlinear terms, whose derivatives are the bulk of an NLP's cost."""
        return self.work + 30 * self.instructions

    @cached_property
    def instructions(self) -> int:
        """The operations of the nonlinear terms."""
        return sum(terms.nlp_length for terms in self.nonlinear_terms)

    @cached_property
    def singletons(self) -> Singletons:
        matrix = self.rows.matrix
        rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~self.rows.is_nonlinear)
        return Singletons(rows, matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]])

    @cached_property
    def general_rows(self) -> Array:
        """The rows that `folded` leaves as rows."""
        return np.flatnonzero((np.diff(self.rows.matrix.indptr) != 1) | self.rows.is_nonlinear)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The variables' bounds, tightened by the rows that hold a single variable."""
        return self.folded(self.bounds)[:2]

    @cached_property
    def open_signs(self) -> Array:
        """The counted variables that may take either sign, so that |x| needs them split."""
        (lower, upper), counted = self.box, self.sparsity.columns
        return counted[(lower[counted] < 0) & (upper[counted] > 0)]

    @cached_property
    def signs(self) -> Array:
        """1 or −1 for a variable whose bounds settle its sign, else 0."""
        return np.where(self.box[0] >= 0, 1.0, np.where(self.box[1] <= 0, -1.0, 0.0))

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
        crossed = np.flatnonzero(lower > upper)
        by_rounding = crossed[lower[crossed] - upper[crossed] <= ROW_ERROR * np.abs(upper[crossed]) + ROW_FLOOR]
        lower[by_rounding] = upper[by_rounding] = np.maximum(upper[by_rounding], bounds.lower[by_rounding])
        return Bounds(lower, upper, bounds.row_lower[self.general_rows], bounds.row_upper[self.general_rows])

    def sides(self, values: Array) -> tuple[Array, Array]:
        """The G and H parts of an array with one entry per row."""
        return values[: self.pairs], values[self.pairs : 2 * self.pairs]

    def partners(self, sides: Array) -> Array:
        """The other side of each of these rows of pairs."""
        return np.where(sides < self.pairs, sides + self.pairs, sides - self.pairs)

    def branch_at(self, x: Array, room: Array | float = 0.0) -> Array:
        """The sides that are nearer to zero, once each has been allowed its `room`."""
        g, h = self.sides(self.rows(x) - room)
        return h < g

    def zeroed_rows(self, branch: Array) -> Array:
        return np.arange(self.pairs) + self.pairs * branch

    def piece(self, branch: Array, zeros: Array | None = None) -> Bounds:
        """The part of the solution set on one branch, with the variables `zeros` held at zero."""
        piece = self.bounds._replace(row_upper=self.bounds.row_upper.copy())
        piece.row_upper[self.zeroed_rows(branch)] = 0.0
        return piece if zeros is None else piece.with_zeros(zeros)

    def rounded(self, x: Array) -> Array:
        """With each integer variable at its nearest whole number."""
        x = x.copy()
        x[self.integers] = np.rint(x[self.integers]) + 0.0
        return x

    def holding_integers(self, bounds: Bounds, x: Array) -> Bounds:
        """With each integer variable held at the whole number within these bounds that is nearest to x."""
        if not len(self.integers):
            return bounds
        return bounds.with_values(self.integers, self.rounded(np.clip(x, *bounds[:2]))[self.integers])

    def without_integrality(self) -> System:
        return replace(self, integers=self.integers[:0])

    def with_integers_of(self, x: Array) -> System:
        """The continuous system that is left once the integer variables are held as in x."""
        return replace(self.without_integrality(), bounds=self.holding_integers(self.bounds, x))

    def value(self, x: Array) -> float:
        """The objective, without the price of the nonzeros."""
        return 0.0 if self.objective is None else float(self.objective(x)[0])

    def gradient(self, x: Array) -> Array:
        return np.zeros(self.size) if self.objective is None else self.objective.jacobian(x).toarray()[0]

    def merit(self, x: Array) -> float:
        return self.value(x) + self.price * self.sparsity.count(x)

    def objective_size(self, value: float) -> float:
        """What a change of this value is relative to: the value that the user sees, or if less, its variable part."""
        constant = 0.0 if self.objective is None else float(self.objective.constant[0])
        return max(min(abs(value + self.objective_offset), abs(value - constant)), self.objective_grain)

    def resolution(self, value: float) -> float:
        """The least change from this objective value that counts as better or worse."""
        size = self.objective_size(value)
        return RESOLUTION * (size if size > self.objective_grain else size / 10) + self.value_error(value)

    def value_error(self, value: float) -> float:
        """The rounding error in an objective value, whose constant may cancel the rest."""
        constant = 0.0 if self.objective is None else float(self.objective.constant[0])
        return 10 * MACHINE_ERROR * max(abs(value), abs(value - constant))

    def terms(self, x: Array) -> Array:
        """The sum of the magnitudes of each row's terms. A nonlinear term counts as 1, its size after scaling."""
        return self.rows.magnitudes @ np.abs(x) + np.abs(self.rows.constant) + self.rows.is_nonlinear

    def allowance(self, x: Array) -> Array:
        """For each row, the error that rounding explains."""
        return ROW_ERROR * self.terms(x) + ROW_FLOOR + self.row_error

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

    def violated_rows(self, x: Array, tolerance: float, exact: bool = True) -> Array:
        """The rows that miss by over `tolerance` in the user's units, or if `exact` by more than rounding explains."""
        unit = self.row_unit / tolerance
        return self.violations(x, np.maximum(1 / self.allowance(x), unit) if exact and self.scaled else unit) > 1

    def is_solution(self, x: Array, tolerance: float, exact: bool = True) -> bool:
        inside = not outside(x, self.bounds.lower, self.bounds.upper).any() and not (x[self.integers] % 1).any()
        holds = inside and not self.violated_rows(x, tolerance, exact).any() and bool(np.isfinite(self.value(x)))
        return holds and not (exact and self.scaled and self.out_of_proportion(x).any())

    def own_terms(self, x: Array) -> Array:
        """Like `terms`, but a nonlinear term f counts as |f| + Σ |x_j ∂f/∂x_j|, however small that is."""
        rows = self.rows
        sizes = rows.magnitudes @ np.abs(x) + np.abs(rows.constant)
        if rows.nonlinear is not None:
            slopes = abs(rows.nonlinear.raw_jacobian(x))
            slopes.data[~np.isfinite(slopes.data)] = 0.0
            sizes[rows.nonlinear_rows] += np.abs(rows.nonlinear.values(x)) + slopes @ np.abs(x)
        return sizes

    def out_of_proportion(self, x: Array) -> Array:
        """The nonlinear rows and pairs that miss by a real share of their own terms, as [H][OH] = 1e-14 does at H = 0.

        The smallest entries of x may be mere noise, so none is reported if they all hold with those at zero.
        """
        if self.affine:
            return self.rows.is_nonlinear
        is_judged = self.rows.is_nonlinear.copy()
        is_judged[: 2 * self.pairs] = np.tile(np.logical_or(*self.sides(is_judged)), 2)

        def failing(point: Array) -> Array:
            room = DATA_ERROR * self.own_terms(point) + self.row_error + np.finfo(float).tiny
            return is_judged & (self.violations(point, 1 / room) > 1)

        fails = failing(x)
        return fails & (fails.any() and failing(np.where(np.abs(x) > NOISE, x, 0.0)).any())

    def is_within_budget(self, x: Array) -> bool:
        return math.isinf(self.budget) or self.sparsity.is_at_most(self.sparsity.count(x), self.budget)

    def tight(self, x: Array) -> Array:
        """The sides of pairs that are zero at a solution."""
        return (self.rows(x) <= TIE * self.allowance(x))[: 2 * self.pairs]

    def biactive(self, x: Array) -> Array:
        """The pairs whose sides are both zero at a solution."""
        return np.flatnonzero(np.logical_and(*self.sides(self.tight(x))))

    def roomiest_branch(self, x: Array) -> Array:
        """The branch of the solution x that leaves a lone variable free wherever a biactive pair gives the choice."""
        branch, biactive = self.branch_at(x), self.biactive(x)
        branch[biactive] = np.isin(biactive, self.singletons.rows)
        return branch

    def origin(self) -> Array:
        """The start with every counted variable as near to its reference as its bounds allow."""
        nearest = self.start.copy()
        nearest[self.sparsity.columns] = self.sparsity.reference[self.sparsity.columns]
        # If the box is empty, a row shows it.
        return np.clip(self.rounded(np.clip(nearest, *self.box)), *self.bounds[:2])

    def part(self, rows: Array, columns: Array, rest: Array | None = None) -> System:
        """Some rows (ascending) in some variables. The others take their values in `rest`, or zero.

        A side whose partner is left out must come with `pairs=0`, which makes it a constraint.
        """
        lower, upper, row_lower, row_upper = self.bounds
        return replace(
            self,
            rows=self.rows.take(rows, columns, rest),
            pairs=int(np.count_nonzero(rows < self.pairs)),
            bounds=Bounds(lower[columns], upper[columns], row_lower[rows], row_upper[rows]),
            sparsity=self.sparsity.take(columns),
            start=self.start[columns],
            unit=None if self.unit is None else self.unit[columns],
            integers=np.flatnonzero(np.isin(columns, self.integers)) if len(self.integers) else self.integers,
            row_unit=self.row_unit[rows],
            row_error=self.row_error[rows],
            objective=None if self.objective is None else self.objective.take(np.arange(1), columns, rest),
        )

    def constrained(self, rows: Rows, lower: Array, upper: Array, error: Array | float = 0.0) -> System:
        """With further constraints, which are not the user's and so add nothing to the residual."""
        row_lower, row_upper = np.r_[self.bounds.row_lower, lower], np.r_[self.bounds.row_upper, upper]
        return replace(
            self,
            rows=self.rows.stacked(rows),
            bounds=self.bounds._replace(row_lower=row_lower, row_upper=row_upper),
            row_unit=np.r_[self.row_unit, np.full(len(rows), np.finfo(float).tiny)],
            row_error=np.r_[self.row_error, np.broadcast_to(error, len(rows))],
        )

    def from_references(self) -> System:
        """The system in the variables x − reference."""
        reference, (lower, upper) = self.sparsity.reference, self.bounds[:2]
        return replace(
            self,
            rows=self.rows.moved(reference),
            bounds=self.bounds._replace(lower=lower - reference, upper=upper - reference),
            sparsity=self.sparsity.in_units(np.inf),
            start=self.start - reference,
            row_error=self.row_error + 10 * ROUNDING * (self.rows.magnitudes @ np.abs(reference)),
            objective=None if self.objective is None else self.objective.moved(reference),
        )

    def solved_by(self, x: Array) -> System:
        """With the constants moved by the rounding error of the solution x, which could make a restriction empty."""
        values = self.rows(x)
        shift = np.clip(values, *self.piece(self.branch_at(x))[2:]) - values
        rows = replace(self.rows, constant=self.rows.constant + shift)
        return replace(self, rows=rows, row_error=self.row_error + np.abs(shift))

    def with_support_of(self, x: Array) -> System:
        """With the items that x does not use held at their references."""
        is_held, (lower, upper) = self.sparsity.spread(~self.sparsity.in_use(x)), self.bounds[:2]
        return replace(
            self, bounds=self.bounds._replace(lower=np.where(is_held, x, lower), upper=np.where(is_held, x, upper))
        )

    def objective_alone(self) -> System:
        """A budget still needs the count."""
        sparsity = self.sparsity if math.isfinite(self.budget) else self.sparsity.nothing()
        return replace(self, sparsity=sparsity, objective_first=False)

    def sparsity_alone(self) -> System:
        return System(
            self.rows,
            self.pairs,
            self.bounds,
            self.sparsity,
            self.start,
            self.row_unit,
            self.row_error,
            unit=self.unit,
            scaled=self.scaled,
            integers=self.integers,
        )

    def no_worse_than(self, value: float) -> System:
        """The sparsest solution among those whose objective is at most `value`."""
        assert self.objective is not None
        return self.constrained(self.objective, np.array([-np.inf]), np.array([value])).sparsity_alone()
