"""Array types, and the few array operations that several rooms share."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]


def largest(values: Array) -> float:
    """The largest magnitude, or 0 for no values."""
    return float(np.abs(values).max(initial=0.0))


def outside(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value lies outside its interval; infinite for a value that is not a number."""
    with np.errstate(invalid="ignore"):
        distance = np.maximum(np.maximum(lower - values, values - upper), 0.0)
    return np.where(np.isfinite(values), distance, np.inf)


def row_norms(matrix: sp.csr_array) -> Array:
    """The Euclidean norm of each row, with 1 for an empty row so that it can divide."""
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    return np.where(norms > 0, norms, 1.0)


def scale(matrix: sp.csr_array, rows: Array, columns: Array | None = None) -> sp.csr_array:
    """diag(rows) · matrix · diag(columns)."""
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        data *= columns[matrix.indices]
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def ones_at(rows: Array, columns: Array, shape: tuple[int, int]) -> sp.csr_array:
    """A matrix with a 1 at each (row, column)."""
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def pattern(matrix: sp.csr_array) -> sp.csr_array:
    """A 1 wherever the matrix stores an entry."""
    return sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


def selector(columns: Array, size: int) -> sp.csr_array:
    """The matrix that picks `columns` from a vector of the given size."""
    return ones_at(np.arange(len(columns)), columns, (len(columns), size))


def widened(matrix: sp.csr_array, size: int) -> sp.csr_array:
    """With empty columns appended."""
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], size))


def damped_saddle(matrix: sp.csr_array, damping: float) -> sp.csc_array:
    """[[δI, Aᵀ], [A, −δI]]: least squares in A at any rank, without forming the product of A with itself."""
    count, size = matrix.shape
    return sp.block_array([[damping * sp.eye_array(size), matrix.T], [matrix, -damping * sp.eye_array(count)]]).tocsc()
