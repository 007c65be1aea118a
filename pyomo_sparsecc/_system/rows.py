"""A vector function whose linear part stays a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, ones_at, pattern, scale, widened
from .._basics.tolerances import MACHINE_ERROR, ROUNDING
from .nonlinear import NonlinearTerms, casadi_matrix


@dataclass(frozen=True, eq=False)
class Rows:
    """x → matrix · x + constant, plus one `nonlinear` term in each of the `nonlinear_rows` (ascending).

    The matrix may be wider than the terms: a subproblem appends its own variables, which enter linearly.
    """

    matrix: sp.csr_array
    constant: Array
    nonlinear: NonlinearTerms | None = None
    nonlinear_rows: Array = field(default_factory=lambda: np.zeros(0, int))

    def __len__(self) -> int:
        return len(self.constant)

    def __call__(self, x: Array) -> Array:
        values = self.matrix @ x + self.constant
        if self.nonlinear is not None:
            values[self.nonlinear_rows] += self.nonlinear.values(x)
        return values

    @cached_property
    def is_nonlinear(self) -> Array:
        return mask_of(self.nonlinear_rows, len(self))

    @cached_property
    def in_nonlinear_terms(self) -> Array:
        """A mask of the variables."""
        return mask_of(
            np.zeros(0, int) if self.nonlinear is None else self.nonlinear.pattern.indices, self.matrix.shape[1]
        )

    @cached_property
    def magnitudes(self) -> sp.csr_array:
        return abs(self.matrix)

    @cached_property
    def placement(self) -> sp.csr_array:
        """Carries the vector of nonlinear terms to their rows."""
        return ones_at(self.nonlinear_rows, np.arange(len(self.nonlinear_rows)), (len(self), len(self.nonlinear_rows)))

    @cached_property
    def pattern(self) -> sp.csr_array:
        """Which variables each row holds."""
        if self.nonlinear is None:
            return pattern(self.matrix)
        return pattern(pattern(self.matrix) + widened(self.placement @ self.nonlinear.pattern, self.matrix.shape[1]))

    def jacobian(self, x: Array) -> sp.csr_array:
        if self.nonlinear is None:
            return self.matrix
        return self.matrix + self.placement @ self.nonlinear.jacobian(x)

    def linearised(self, x: Array) -> Rows:
        if self.nonlinear is None:
            return self
        jacobian = self.jacobian(x)
        return Rows(jacobian, self(x) - jacobian @ x)

    def take(self, rows: Array, columns: Array | None = None, rest: Array | None = None) -> Rows:
        """The given rows in the given variables. The others take their values in `rest`, or zero."""
        matrix, constant = self.matrix[rows], self.constant[rows]
        if columns is not None:
            if rest is not None:
                constant = constant + matrix @ np.where(mask_of(columns, len(rest)), 0.0, rest)
            matrix = matrix[:, columns]
        kept = np.flatnonzero(self.is_nonlinear[rows])
        if self.nonlinear is None or not len(kept):
            return Rows(matrix, constant)
        if columns is None and np.array_equal(rows[kept], self.nonlinear_rows):
            return Rows(matrix, constant, self.nonlinear, kept)
        columns = np.arange(self.nonlinear.width) if columns is None else columns
        terms = np.searchsorted(self.nonlinear_rows, rows[kept])
        varies = self.nonlinear.pattern[terms] @ mask_of(columns, self.nonlinear.width) > 0
        if not varies.all():
            values = self.nonlinear.values(np.zeros(self.nonlinear.width) if rest is None else rest)[terms]
            varies |= ~np.isfinite(values)  # an undefined term must stay in sight
            constant[kept[~varies]] += values[~varies]
        if not varies.any():
            return Rows(matrix, constant)
        return Rows(matrix, constant, self.nonlinear.take(terms[varies], columns, rest), kept[varies])

    def scaled(self, factors: Array, units: Array) -> Rows:
        """x → factors · rows(units · x)."""
        terms = None if self.nonlinear is None else self.nonlinear.scaled(factors[self.nonlinear_rows], units)
        return Rows(scale(self.matrix, factors, units), factors * self.constant, terms, self.nonlinear_rows)

    def moved(self, origin: Array) -> Rows:
        """x → rows(origin + x)."""
        terms = self.nonlinear
        if terms is not None and origin.any():
            terms = terms.moved(origin)
        return Rows(self.matrix, self.constant + self.matrix @ origin, terms, self.nonlinear_rows)

    def with_values(self, variables: Array, values: Array) -> Rows:
        """With numbers for some variables, whose columns become empty. A product with one of them becomes linear."""
        others = scale(self.matrix, np.ones(len(self)), 1.0 * ~mask_of(variables, self.matrix.shape[1]))
        others.eliminate_zeros()
        constant = self.constant + self.matrix[:, variables] @ values
        constant[np.abs(constant) <= MACHINE_ERROR * np.abs(self.constant)] = 0.0
        if (terms := self.nonlinear) is None or not self.in_nonlinear_terms[variables].any():
            return replace(self, matrix=others, constant=constant)
        terms = terms.with_values(variables, values)
        return Rows(others, constant, terms, self.nonlinear_rows).with_linear_terms_moved()

    def with_linear_terms_moved(self) -> Rows:
        """The terms that have become affine join the matrix."""
        if (terms := self.nonlinear) is None:
            return self
        is_curved, zero = terms.is_curved, np.zeros(terms.width)
        placement, affine = self.placement[:, np.flatnonzero(~is_curved)], np.flatnonzero(~is_curved)
        matrix = sp.csr_array(self.matrix + placement @ terms.raw_jacobian(zero)[affine])
        constant = self.constant + placement @ terms.values(zero)[affine]
        if not is_curved.any():
            return Rows(matrix, constant)
        curved = terms.take(np.flatnonzero(is_curved), np.arange(terms.width))
        return Rows(matrix, constant, curved, self.nonlinear_rows[is_curved])

    def rebuilt(self, variables: Sequence[Any], total: Callable[..., Any], terms: Sequence[Any]) -> Iterator[Any]:
        """The rows as expressions of another package, from its variables, its sum and its nonlinear terms."""
        ends, columns, entries = (a.tolist() for a in (self.matrix.indptr, self.matrix.indices, self.matrix.data))
        term_of = dict(zip(self.nonlinear_rows.tolist(), terms))
        for i, constant in enumerate(self.constant.tolist()):
            linear = total(entries[k] * variables[columns[k]] for k in range(ends[i], ends[i + 1])) + constant
            yield linear + term_of[i] if i in term_of else linear

    def replayed(self, variables: Sequence[Any], library: Mapping[str, Any]) -> list[Any]:
        """The nonlinear terms in another package's variables, with its functions by name."""
        return [] if self.nonlinear is None else self.nonlinear.replay(variables, library)

    def symbolic(self, symbols: ca.SX) -> ca.SX:
        values = casadi_matrix(self.matrix) @ symbols + self.constant
        return (
            values
            if self.nonlinear is None
            else values + casadi_matrix(self.placement) @ self.nonlinear.function(symbols)
        )

    def combined(self, weights: Array) -> Rows:
        """The one row Σ weights_i · row_i. What cancels in it but for rounding error is zero."""
        sums = np.r_[weights @ self.matrix, weights @ self.constant]
        terms = np.r_[np.abs(weights) @ self.magnitudes, np.abs(weights) @ np.abs(self.constant)]
        sums[np.abs(sums) <= ROUNDING * terms] = 0.0
        matrix, constant = sp.csr_array(sums[None, :-1]), sums[-1:]
        if self.nonlinear is None or not (factors := weights[self.nonlinear_rows]).any():
            return Rows(matrix, constant)
        return Rows(matrix, constant, self.nonlinear.combined(factors), np.zeros(1, int))

    def stacked(self, below: Rows) -> Rows:
        terms = self.nonlinear or below.nonlinear
        if self.nonlinear is not None and below.nonlinear is not None:
            terms = self.nonlinear.stacked(below.nonlinear)
        matrix, constant = sp.vstack([self.matrix, below.matrix], format="csr"), np.r_[self.constant, below.constant]
        return Rows(matrix, constant, terms, np.r_[self.nonlinear_rows, len(self) + below.nonlinear_rows])
