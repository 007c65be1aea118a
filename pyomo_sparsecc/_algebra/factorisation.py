"""LU factorisations whose work is known beforehand, so that none runs away or overruns the clock."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._basics.arrays import Array, largest, pattern, row_norms, scale
from .._basics.clock import Clock
from .._basics.ticks import factorisation_ticks
from .._basics.tolerances import DAMPING, ROUNDING
from .ordering import column_minimum_degree, independent_nodes, minimum_degree
from .superlu import lu_factors

Solve = Callable[[Array], Array]  # of a vector, or of each column of a matrix

FLOPS_PER_SECOND = 3e9  # what SuperLU reaches on a slow machine
DENSE_SHARE = 0.15  # of a matrix's entries, beyond which LAPACK is quicker
_MOST_FLOPS = 3e11  # a hundred seconds that cannot be interrupted, for factors that would also fill the memory
# Of LAPACK over SuperLU, for each flop: a low guess, so that a sparse matrix stays sparse if in doubt.
_DENSE_SPEEDUP = 4
_DENSE_SIZE = 150  # up to here, a dense factorisation takes less time than ordering would
_FLOPS_PER_ENTRY = 100  # stands for the bookkeeping, which outweighs the arithmetic on a very sparse factor
_FLOPS_PER_PRODUCT = 20  # the same in a product of sparse matrices, and in ordering
_CROWDED = 400  # the mean squared degree above which ordering costs more than eliminating some nodes first
_WORTHWHILE_SHARE = 0.15  # of the nodes: eliminating fewer first would hardly shrink what must be ordered
_REFINEMENTS, _PROJECTIONS = 8, 3  # each gains several digits, unless the factors are too poor for more to help


def is_dense(matrix: sp.csr_array) -> bool:
    """Whether it is large, and too full for sparse factors to pay."""
    return matrix.shape[1] > _DENSE_SIZE and matrix.nnz > DENSE_SHARE * matrix.shape[1] ** 2


class Plan(NamedTuple):
    order: Array | None  # None: the matrix is best treated as dense
    flops: float


class Factoriser:
    """For square matrices within one pattern. It orders them once, for pivots on the diagonal or for row pivoting.

    Pivots on the diagonal give far less fill where the pattern is nearly symmetric. They are stable for definite,
    quasi-definite and diagonally dominant matrices. Where many nodes touch only a few crowded ones, as paths do links,
    they form a diagonal block D of [[D, B], [C, E]], and what is factorised is the Schur complement E − CD⁻¹B.
    """

    def __init__(self, entries: sp.csr_array, clock: Clock) -> None:
        self._entries, self._clock, self._size = pattern(entries), clock, entries.shape[0]
        self._is_dense = self._size <= _DENSE_SIZE or is_dense(entries)
        self._plans: dict[bool, Plan] = {}

    @cached_property
    def _graph(self) -> sp.csr_array:
        return sp.csr_array(self._entries + self._entries.T)

    @cached_property
    def _schur(self) -> tuple[Array, Array, Factoriser, float] | None:
        """The nodes of D and of E, the factoriser of the complement, and the flops of forming it."""
        if self._is_dense or (squares := np.diff(self._graph.indptr) ** 2.0).mean() < _CROWDED:
            return None
        is_first = independent_nodes(self._graph)
        flops = _FLOPS_PER_PRODUCT * float(squares[is_first].sum())
        if is_first.mean() < _WORTHWHILE_SHARE or not self._affords(flops):
            return None
        first, rest = np.flatnonzero(is_first), np.flatnonzero(~is_first)
        below = self._entries[rest]
        complement = sp.csr_array(below[:, rest] + below[:, first] @ self._entries[first][:, rest])
        return first, rest, Factoriser(complement, self._clock), flops

    def plan(self, pivoting: bool = False) -> Plan:
        if self._schur is not None:
            return Plan(None, self._schur[3] + self._schur[2].plan(pivoting).flops)
        if pivoting not in self._plans:
            layout = self._entries.indices, self._entries.indptr
            key = None if self._is_dense else self._clock.cache.key(f"order {pivoting}", *layout)
            self._plans[pivoting] = self._clock.recalled(key, partial(self._cheapest_plan, pivoting))
        return self._plans[pivoting]

    def _cheapest_plan(self, pivoting: bool) -> Plan:
        dense = Plan(None, 2 / 3 * self._size**3 / _DENSE_SPEEDUP)
        ordering = 0.0 if self._is_dense else _FLOPS_PER_PRODUCT * float(np.sum(np.diff(self._graph.indptr) ** 2.0))
        if self._is_dense or ordering >= _FLOPS_PER_PRODUCT * dense.flops:
            return dense
        self._clock.check(min(ordering, _FLOPS_PER_ENTRY**2 * self._graph.nnz) / FLOPS_PER_SECOND)
        order, counts = column_minimum_degree(self._entries) if pivoting else minimum_degree(self._graph)
        sparse = Plan(order, float(2 * counts @ counts + _FLOPS_PER_ENTRY * counts.sum()))
        return sparse if sparse.flops < dense.flops else dense

    def factorise(self, matrix: sp.csr_array, pivoting: bool = False) -> Solve | None:
        """None if the matrix is singular, or its factors would be too large."""
        order, flops = self.plan(pivoting)
        if not self._affords(flops):
            return None
        if self._schur is not None:
            return self._by_complement(matrix, pivoting)
        self._clock.spend(factorisation_ticks(self._entries.nnz, flops))
        if order is None:
            *dense, singular = scipy.linalg.lapack.dgetrf(matrix.toarray().T, overwrite_a=True)
            return None if singular else partial(scipy.linalg.lu_solve, dense, trans=1, check_finite=False)
        factors = lu_factors(matrix[order][:, order], pivoting)
        place = np.argsort(order)
        return None if factors is None else lambda right: factors.solve(right[order])[place]

    def is_positive_definite(self, matrix: sp.csr_array) -> bool:
        """Whether Cholesky's method runs to its end on a symmetric matrix."""
        order, flops = self.plan()
        if not self._affords(flops):
            return False
        if self._schur is not None:
            pivots, _, _, complement = self._blocks(matrix)
            return bool((pivots > 0).all()) and self._schur[2].is_positive_definite(complement)
        if order is None:
            return bool(scipy.linalg.lapack.dpotrf(matrix.toarray().T, overwrite_a=True)[1] == 0)
        factors = lu_factors(matrix[order][:, order], pivoting=False)
        return bool(factors and np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all())

    def _blocks(self, matrix: sp.csr_array) -> tuple[Array, sp.csr_array, sp.csr_array, sp.csr_array]:
        """D, D⁻¹B, C and the complement."""
        assert self._schur is not None
        first, rest = self._schur[:2]
        pivots, below = matrix.diagonal()[first], matrix[rest]
        right, left = scale(matrix[first][:, rest], 1 / pivots), below[:, first]
        return pivots, right, left, sp.csr_array(below[:, rest] - left @ right)

    def _by_complement(self, matrix: sp.csr_array, pivoting: bool) -> Solve | None:
        assert self._schur is not None
        first, rest, inner, _ = self._schur
        pivots, right, left, complement = self._blocks(matrix)
        if not pivots.all() or (solve_rest := inner.factorise(complement, pivoting)) is None:
            return None

        def solve(b: Array) -> Array:
            x, scaled = np.zeros(b.shape), (b[first].T / pivots).T
            x[rest] = solve_rest(b[rest] - left @ scaled)
            x[first] = scaled - right @ x[rest]
            return x

        return solve

    def _affords(self, flops: float) -> bool:
        self._clock.check(flops / FLOPS_PER_SECOND if flops <= _MOST_FLOPS else 0.0)
        return flops <= _MOST_FLOPS


def refined(solve: Solve, matrix: sp.csr_array, right: Array, accuracy: float = ROUNDING) -> tuple[Array, float]:
    """Iterative refinement of matrix · x = right, with the factors of a nearby matrix. Also the relative residual."""
    x, size = np.zeros(right.shape), largest(right)
    residual, error = right, np.inf
    for _ in range(_REFINEMENTS):
        y = x + solve(residual)
        residual = right - matrix @ y
        before, after = error, largest(residual)
        if after < before:
            x, error = y, after
        if not accuracy * size < after < before / 2:
            break
    return x, error / (size or 1.0)


def damped_saddle(matrix: sp.csr_array, damping: float = DAMPING) -> sp.csr_array:
    """[[δI, Aᵀ], [A, −δI]]: least squares in A at any rank, without forming the product of A with itself."""
    count, size = matrix.shape
    return sp.block_array([[damping * sp.eye_array(size), matrix.T], [matrix, -damping * sp.eye_array(count)]]).tocsr()


def least_squares_solver(matrix: sp.csr_array, clock: Clock) -> Solve | None:
    """b → the shortest x that minimises ‖Ax − b‖, whatever the rank of A, whose rows have norms near 1."""
    count, size = matrix.shape
    if count * size <= (_DENSE_SIZE * 4 / 3) ** 2 or matrix.nnz > DENSE_SHARE * count * size:
        dense = matrix.toarray()

        def by_qr(right: Array) -> Array:
            flops = 4 * count * size * min(count, size) / _DENSE_SPEEDUP
            clock.check(flops / FLOPS_PER_SECOND)
            clock.spend(factorisation_ticks(matrix.nnz, flops))
            return scipy.linalg.lstsq(dense, right, cond=ROUNDING, lapack_driver="gelsy", check_finite=False)[0]

        return by_qr
    saddle = damped_saddle(matrix)
    solve = Factoriser(saddle, clock).factorise(saddle)
    if solve is None:
        return None
    return lambda right: refined(solve, saddle, np.r_[np.zeros((size, *right.shape[1:])), right])[0][:size]


def projector(matrix: sp.csr_array, clock: Clock) -> Callable[..., Array] | None:
    """(v, b=0) → the nearest d with Ad = b. Projecting again removes what the damping of the least squares has left."""
    factors = 1 / row_norms(matrix)
    matrix = scale(matrix, factors)
    if (solve := least_squares_solver(matrix, clock)) is None:
        return None

    def project(v: Array, sides: Array | None = None) -> Array:
        scaled_sides = 0.0 if sides is None else (factors * sides.T).T
        for _ in range(_PROJECTIONS):
            v = v - solve(matrix @ v - scaled_sides)
        return v

    return project
