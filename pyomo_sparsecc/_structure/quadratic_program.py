"""A convex quadratic objective over affine rows, as matrices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.effort import DENSE_QP_SIZE, HESSIAN_ENTRIES
from .._system.bounds import Bounds
from .._system.quadratic_terms import QuadraticTerms
from .._system.system import System
from .monotone import is_semidefinite

Matrix = Any  # sparse or dense

_DENSE_SHARE = 1 / 20  # of its entries: with fewer, sparse factors are the quicker
_TINY = 150  # rows and variables, up to which the calls of sparse arithmetic cost more than dense arithmetic does


class Ends(NamedTuple):
    """lower ≤ (x, Ax) ≤ upper."""

    lower: Array
    upper: Array

    def within(self, places: Array | int, lower: Array | float, upper: Array | float) -> Ends:
        ends = Ends(self.lower.copy(), self.upper.copy())
        ends.lower[places] = np.maximum(self.lower[places], lower)
        ends.upper[places] = np.minimum(self.upper[places], upper)
        return ends


class QuadraticProgram(NamedTuple):
    """½ xᵀQx + c·x + constant. `saddle` is [[Q, Aᵀ], [A, 0]], where A holds the system's general rows."""

    saddle: Matrix
    cost: Array
    constant: float

    @property
    def hessian(self) -> Matrix:
        return self.saddle[: len(self.cost), : len(self.cost)]

    @property
    def rows(self) -> Matrix:
        return self.saddle[len(self.cost) :, : len(self.cost)]

    @property
    def is_dense(self) -> bool:
        return isinstance(self.saddle, np.ndarray)


def ends_of(system: System, bounds: Bounds) -> Ends:
    lower, upper, row_lower, row_upper = system.folded(bounds).shifted(system.rows.constant[system.general_rows])
    return Ends(np.r_[lower, row_lower], np.r_[upper, row_upper])


def convex_hessian(system: System, clock: Clock) -> sp.csr_array | None:
    """Of a quadratic objective, if it is a sum of squares or one factorisation shows it to be convex."""
    terms = None if system.objective is None else system.objective.nonlinear
    if not isinstance(terms, QuadraticTerms) or terms.matrix_entries > HESSIAN_ENTRIES:
        return None
    is_convex = terms.is_sum_of_squares or is_semidefinite(terms.matrix, terms.unsigned().matrix, clock)
    return terms.matrix if is_convex and np.isfinite(terms.matrix.data).all() else None


def convex_program(system: System, clock: Clock) -> QuadraticProgram | None:
    """Without the pairs and integrality. Call it as `system.fact(convex_program, clock)`."""
    if not system.affine or (hessian := system.fact(convex_hessian, clock)) is None:
        return None
    assert system.objective is not None and system.objective.nonlinear is not None
    rows, zero = system.rows.matrix[system.general_rows], np.zeros(system.size)
    saddle = sp.block_array([[hessian, rows.T], [rows, None]], format="csr")
    size = saddle.shape[0]
    is_dense = size <= _TINY or (size <= DENSE_QP_SIZE and saddle.nnz >= _DENSE_SHARE * size**2)
    cost = (system.objective.matrix + system.objective.nonlinear.raw_jacobian(zero)).toarray()[0]
    return QuadraticProgram(saddle.toarray() if is_dense else saddle, cost, system.value(zero))
