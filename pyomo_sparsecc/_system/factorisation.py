"""LU factorisations whose work is known beforehand, so that none runs away or overruns the clock."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import spilu, splu

from .arrays import Array, largest, pattern
from .clock import Clock
from .fill import column_counts
from .tolerances import DAMPING, ROUNDING

Solve = Callable[[Array], Array]

FLOPS_PER_SECOND = 3e9  # what SuperLU reaches on a slow machine
_MOST_FLOPS = 3e11
_DENSE_SPEEDUP = 4  # of LAPACK over SuperLU
_DENSE_SIZE = 150
_DENSE_SHARE = 0.15
_FLOPS_PER_ENTRY = 100  # stands for the bookkeeping, which outweighs the arithmetic on a very sparse factor
_HUB_DEGREE = 10  # times the root of the size: minimum degree is slow on such nodes, and they end up last anyway
_REFINEMENTS = 8
_STATIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class Ordering(NamedTuple):
    order: Array | None  # None: the matrix is best treated as dense
    flops: float


class Factoriser:
    """For square matrices within one pattern. It orders them once, for pivots on the diagonal or for row pivoting.

    Pivots on the diagonal give far less fill where the pattern is nearly symmetric. They are stable for definite,
    quasi-definite and diagonally dominant matrices.
    """

    def __init__(self, entries: sp.csr_array, clock: Clock) -> None:
        self._entries, self._clock, self._size = pattern(entries), clock, entries.shape[0]
        self._dense = Ordering(None, 2 / 3 * self._size**3 / _DENSE_SPEEDUP)
        self.is_dense = self._size <= _DENSE_SIZE or entries.nnz > _DENSE_SHARE * self._size**2

    @cached_property
    def on_diagonal(self) -> Ordering:
        """Minimum degree on A + Aᵀ."""
        if self.is_dense:
            return self._dense
        graph = (self._entries + self._entries.T).tocsr()
        is_hub = np.diff(graph.indptr) > _HUB_DEGREE * np.sqrt(self._size)
        rest = np.flatnonzero(~is_hub)
        order = np.r_[rest[_ordered(graph[rest][:, rest], "MMD_AT_PLUS_A")], np.flatnonzero(is_hub)]
        place, entries = np.argsort(order), sp.triu(graph, 1, format="coo")
        return self._cheaper(order, column_counts(place[entries.row], place[entries.col], self._size))

    @cached_property
    def with_pivoting(self) -> Ordering:
        """COLAMD. Whatever the pivots, the factors fit in the Cholesky factor of AᵀA."""
        if self.is_dense:
            return self._dense
        order = _ordered(self._entries, "COLAMD")
        permuted = (self._entries[:, order] + sp.eye_array(self._size, format="csr")[:, order]).tocsr()
        permuted.sort_indices()
        firsts = np.repeat(permuted.indices[permuted.indptr[:-1]], np.diff(permuted.indptr))
        return self._cheaper(order, column_counts(firsts, permuted.indices, self._size))

    def _cheaper(self, order: Array, counts: Array) -> Ordering:
        sparse = Ordering(order, float(2 * counts @ counts + _FLOPS_PER_ENTRY * counts.sum()))
        return min(sparse, self._dense, key=lambda ordering: ordering.flops)

    def factorise(self, matrix: sp.csr_array, pivoting: bool = False) -> Solve | None:
        """None if the matrix is singular, or its factors would be too large."""
        order, flops = self.with_pivoting if pivoting else self.on_diagonal
        if not self._affords(flops):
            return None
        if order is None:
            *dense, singular = scipy.linalg.lapack.dgetrf(matrix.toarray(order="F"), overwrite_a=True)
            return None if singular else partial(scipy.linalg.lu_solve, dense, check_finite=False)
        factors = _superlu(matrix[order][:, order], {} if pivoting else _STATIC)
        if factors is None:
            return None
        place = np.argsort(order)
        return lambda right: factors.solve(right[order])[place]

    def is_positive_definite(self, matrix: sp.csr_array) -> bool:
        """Whether Cholesky's method runs to its end on a symmetric matrix."""
        order, flops = self.on_diagonal
        if not self._affords(flops):
            return False
        if order is None:
            return bool(scipy.linalg.lapack.dpotrf(matrix.toarray(), overwrite_a=True)[1] == 0)
        factors = _superlu(matrix[order][:, order], _STATIC)
        return bool(factors and np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all())

    def _affords(self, flops: float) -> bool:
        self._clock.check(flops / FLOPS_PER_SECOND if flops <= _MOST_FLOPS else 0.0)
        return flops <= _MOST_FLOPS


def refined(solve: Solve, matrix: sp.csr_array, right: Array, accuracy: float = ROUNDING) -> tuple[Array, float]:
    """Iterative refinement of matrix · x = right, with the factors of a nearby matrix. Also the relative residual."""
    x, size = np.zeros(len(right)), largest(right)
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
    if count * size <= (_DENSE_SIZE * 4 / 3) ** 2 or matrix.nnz > _DENSE_SHARE * count * size:
        dense = matrix.toarray()

        def by_qr(right: Array) -> Array:
            clock.check(4 * count * size * min(count, size) / _DENSE_SPEEDUP / FLOPS_PER_SECOND)
            return scipy.linalg.lstsq(dense, right, cond=ROUNDING, lapack_driver="gelsy", check_finite=False)[0]

        return by_qr
    saddle = damped_saddle(matrix)
    solve = Factoriser(saddle, clock).factorise(saddle)
    return None if solve is None else lambda right: refined(solve, saddle, np.r_[np.zeros(size), right])[0][:size]


def _ordered(entries: sp.csr_array, method: str) -> Array:
    """SciPy has no call for an ordering alone, so this is that of an incomplete factorisation that drops all."""
    size = entries.shape[0]
    if not size:
        return np.zeros(0, int)
    dominant = _narrow(pattern(entries) + 2.0 * size * sp.eye_array(size))
    options = _STATIC if method == "MMD_AT_PLUS_A" else {}
    return np.argsort(spilu(dominant, drop_tol=1.0, fill_factor=1, permc_spec=method, **options).perm_c)


def _superlu(matrix: sp.csr_array, options: dict[str, Any]) -> Any:
    try:
        return splu(_narrow(matrix), permc_spec="NATURAL", **options)
    except RuntimeError:  # singular
        return None


def _narrow(matrix: sp.csr_array) -> sp.csc_array:
    """With the 32-bit indices that SuperLU takes."""
    columns = matrix.tocsc()
    return sp.csc_array((columns.data, columns.indices.astype(np.intc), columns.indptr.astype(np.intc)), columns.shape)
