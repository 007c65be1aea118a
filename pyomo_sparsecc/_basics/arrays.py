"""Array types, and the few array operations that several packages share."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]


def largest(values: Array) -> float:
    """The largest magnitude, or 0 for no values."""
    return float(np.abs(values).max(initial=0.0))


def outside(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value lies outside its interval; infinite for a value that is not a number."""
    with np.errstate(invalid="ignore"):
        distance = np.maximum(np.maximum(lower - values, values - upper), 0.0)
    return np.where(np.isfinite(values), distance, np.inf)


def entry_rows(matrix: sp.csr_array) -> Array:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def row_sums(matrix: sp.csr_array, values: Array) -> Array:
    """Each row's sum of `values`, which has one number for each stored entry."""
    return np.bincount(entry_rows(matrix), values, matrix.shape[0]).astype(float)


def row_maxima(matrix: sp.csr_array, values: Array) -> Array:
    """The same for the maximum, with 0 for an empty row."""
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[filled] = np.maximum.reduceat(values, matrix.indptr[:-1][filled])
    return maxima


def with_entries(matrix: sp.csr_array, values: Array) -> sp.csr_array:
    """The matrix with other values, and without those that are zero."""
    result = sp.csr_array((values.astype(float), matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    result.eliminate_zeros()
    return result


def mask_of(indices: Array, size: int) -> Array:
    mask = np.zeros(size, bool)
    mask[indices] = True
    return mask


def members(labels: Array, count: int) -> list[Array]:
    """The ascending indices that carry each of the labels 0 to count − 1."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]


def connected_labels(matrix: sp.csr_array) -> tuple[int, Array, Array]:
    """The number of components in the graph of rows and columns, and the label of each row and each column."""
    count, size = matrix.shape
    ends = np.r_[matrix.indptr, np.full(size, matrix.nnz)]
    graph = sp.csr_array((np.ones(matrix.nnz), count + matrix.indices, ends), shape=(count + size,) * 2)
    components, labels = connected_components(graph, directed=False)
    return int(components), labels[:count], labels[count:]


def row_norms(matrix: sp.csr_array) -> Array:
    """The Euclidean norm of each row, with 1 for an empty row so that it can divide."""
    norms = np.sqrt(row_sums(matrix, matrix.data**2))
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
    layout = np.array(columns, int), np.arange(len(columns) + 1)
    return sp.csr_array((np.ones(len(columns)), *layout), shape=(len(columns), size))


def widened(matrix: sp.csr_array, size: int) -> sp.csr_array:
    """With empty columns appended."""
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], size))
