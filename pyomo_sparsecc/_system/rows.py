"""A vector function whose linear part stays a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .arrays import Array, ones_at, pattern, scale, widened
from .nonlinear import NonlinearTerms


@dataclass(frozen=True, eq=False)
class Rows:
    """x → matrix · x + constant, plus one of `curves` in each of the rows `curved` (ascending).

    The matrix may be wider than the curves: a subproblem appends its own variables, which enter linearly.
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
        mask = np.zeros(len(self), bool)
        mask[self.nonlinear_rows] = True
        return mask

    @cached_property
    def placement(self) -> sp.csr_array:
        """Carries the vector of curves to their rows."""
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

    def take(self, rows: Array, columns: Array | None = None) -> Rows:
        """The given rows (ascending) in the given variables; the other variables become zero."""
        matrix = self.matrix[rows] if columns is None else self.matrix[rows][:, columns]
        curved = np.flatnonzero(self.is_nonlinear[rows])
        if self.nonlinear is None or not len(curved):
            return Rows(matrix, self.constant[rows])
        curves = self.nonlinear
        if columns is not None or len(curved) < len(self.nonlinear_rows):
            kept = np.arange(curves.width) if columns is None else columns
            curves = curves.take(np.searchsorted(self.nonlinear_rows, rows[curved]), kept)
        return Rows(matrix, self.constant[rows], curves, curved)

    def scaled(self, factors: Array, units: Array) -> Rows:
        """x → factors · rows(units · x)."""
        curves = None if self.nonlinear is None else self.nonlinear.scaled(factors[self.nonlinear_rows], units)
        return Rows(scale(self.matrix, factors, units), factors * self.constant, curves, self.nonlinear_rows)

    def rebuilt(self, variables: Sequence[Any], total: Callable[..., Any], library: Mapping[str, Any]) -> list[Any]:
        """The rows as expressions of another package, from its variables, its sum and its functions by name."""
        ends, columns, entries = (a.tolist() for a in (self.matrix.indptr, self.matrix.indices, self.matrix.data))
        expressions = [
            total(entries[k] * variables[columns[k]] for k in range(ends[i], ends[i + 1])) + constant
            for i, constant in enumerate(self.constant.tolist())
        ]
        if self.nonlinear is not None:
            for i, term in zip(self.nonlinear_rows.tolist(), self.nonlinear.replay(variables, library)):
                expressions[i] = expressions[i] + term
        return expressions

    def stacked(self, below: Rows) -> Rows:
        curves = self.nonlinear or below.nonlinear
        if self.nonlinear is not None and below.nonlinear is not None:
            symbols = self.nonlinear.symbols
            curves = NonlinearTerms(symbols, ca.vertcat(self.nonlinear.terms, below.nonlinear.function(symbols)))
        matrix = sp.vstack([self.matrix, below.matrix], format="csr")
        return Rows(
            matrix,
            np.r_[self.constant, below.constant],
            curves,
            np.r_[self.nonlinear_rows, len(self) + below.nonlinear_rows],
        )
