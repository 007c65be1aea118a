"""MPCC-LICQ (Definition 1): the gradients of all active sides, constraints and bounds are independent."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._system.arrays import damped_saddle, pattern, row_norms, scale, selector
from .activity import Activity

_DEPENDENT = 1e-9  # the smallest singular value, with rows and columns of norm 1
_DENSE_ENTRIES = 400_000
_PEELINGS = 20


def mpcc_licq(activity: Activity) -> bool | None:
    if not activity.smooth:
        return None
    size = activity.system.size
    return has_independent_rows(sp.vstack([activity.normals[activity.rows], selector(activity.bounded, size)], "csr"))


def has_independent_rows(matrix: sp.csr_array) -> bool | None:
    """None if a large matrix is too close to call."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    if not matrix.shape[0]:
        return True
    if matrix.shape[0] > matrix.shape[1] or _structural_rank(matrix) < matrix.shape[0]:
        return False
    matrix = _peeled(matrix)
    if not matrix.shape[0]:
        return True
    columns = matrix.T.tocsr()
    matrix = scale(columns, 1 / row_norms(columns)).T.tocsr()
    matrix = scale(matrix, 1 / row_norms(matrix))
    if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES:
        return bool(np.linalg.svd(matrix.toarray(), compute_uv=False)[-1] > _DEPENDENT)
    return _by_inverse_iteration(matrix)


def _structural_rank(matrix: sp.csr_array) -> int:
    narrow = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)  # as older SciPy needs
    return int(structural_rank(sp.csr_array(narrow, shape=matrix.shape)))


def _peeled(matrix: sp.csr_array) -> sp.csr_array:
    """Removes rows that are independent for their pattern alone. Most active rows of a sparse point are."""
    for _ in range(_PEELINGS):
        single = np.diff(matrix.indptr) == 1
        spent = np.zeros(matrix.shape[1], bool)
        spent[matrix[np.flatnonzero(single)].indices] = True
        uses = np.bincount(matrix.indices, minlength=matrix.shape[1])
        removed = single | (pattern(matrix) @ (uses == 1) > 0)
        if not removed.any():
            break
        matrix = matrix[np.flatnonzero(~removed)][:, np.flatnonzero(~spent & (uses > 1))]
        if not matrix.shape[0]:
            break
    return matrix


def _by_inverse_iteration(matrix: sp.csr_array) -> bool | None:
    """Finds the combination of rows that is nearest to zero."""
    count, size = matrix.shape
    shift = 1e-8
    try:
        factors = splu(damped_saddle(matrix, shift))
    except RuntimeError:
        return None
    weights = np.random.default_rng(0).standard_normal(count)
    for _ in range(8):
        weights = factors.solve(np.r_[np.zeros(size), weights])[size:]
        weights /= np.linalg.norm(weights)
    nearest = np.linalg.norm(weights @ matrix)
    return False if nearest <= _DEPENDENT else True if nearest > 100 * shift else None
