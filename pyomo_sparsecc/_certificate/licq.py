"""MPCC-LICQ (Definition 1): the gradients of all active sides, constraints and bounds are independent."""

import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import Factoriser, damped_saddle, refined
from .._basics.arrays import pattern, row_norms, scale
from .._basics.clock import Clock, Stopped
from .._basics.tolerances import DAMPING, DEPENDENT
from .._structure.matching import maximum_matching
from .activity import Activity

_DENSE_ENTRIES = 40_000  # up to here, a dense decomposition takes milliseconds and gives a sure answer
_PEELINGS = 20  # peeling only shrinks the matrix, so a longer chain is left to the factorisation
_POWER_STEPS = 4  # a dependence stands out by many orders of magnitude, so a few steps show it
_CLEARANCE = 10  # an estimate is called independent only if it clears the limit by so much, since it may be too high


def mpcc_licq(activity: Activity, clock: Clock) -> bool | None:
    if not activity.smooth:
        return None
    try:
        return has_independent_rows(activity.active_normals, clock)
    except Stopped:
        return None


def has_independent_rows(matrix: sp.csr_array, clock: Clock) -> bool | None:
    """None if a large matrix is too close to call."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    if not matrix.shape[0]:
        return True
    if matrix.shape[0] > matrix.shape[1] or (maximum_matching(matrix) < 0).any():
        return False
    matrix = _peeled(matrix)
    if not matrix.shape[0]:
        return True
    columns = matrix.T.tocsr()
    matrix = scale(columns, 1 / row_norms(columns)).T.tocsr()
    matrix = scale(matrix, 1 / row_norms(matrix))
    if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES:
        return bool(np.linalg.svd(matrix.toarray(), compute_uv=False)[-1] > DEPENDENT)
    return _by_inverse_iteration(matrix, clock)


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


def _by_inverse_iteration(matrix: sp.csr_array, clock: Clock) -> bool | None:
    """min ‖Aᵀw‖ over ‖w‖ = 1, by repeated solves with AAᵀ, or with a slightly damped form of it."""
    count, size = matrix.shape
    if count == size:
        # Matching puts nonzeros on the diagonal, and one factorisation of A then serves for AAᵀ.
        square = sp.csr_array(matrix[:, maximum_matching(matrix)])
        if (verdict := _is_regular(square, clock)) is not None:
            return verdict
    saddle = damped_saddle(matrix)
    if (solve := Factoriser(saddle, clock).factorise(saddle)) is None:
        return None
    weights = np.random.default_rng(0).standard_normal(count)
    for _ in range(_POWER_STEPS):
        solution, error = refined(solve, saddle, np.r_[np.zeros(size), weights])
        weights = solution[size:] / np.linalg.norm(solution[size:])
    nearest = np.linalg.norm(weights @ matrix)
    return False if nearest <= DEPENDENT else True if nearest > _CLEARANCE * DAMPING and error < 1 / 2 else None


def _is_regular(square: sp.csr_array, clock: Clock) -> bool | None:
    """True if random right-hand sides have short solutions; else None. A tiny singular value would magnify them."""
    if (solve := Factoriser(square, clock).factorise(square)) is None:
        return None
    size = square.shape[0]
    for right in np.random.default_rng(0).standard_normal((_POWER_STEPS, size)):
        solution, error = refined(solve, square, right, DAMPING)
        if not (error <= DAMPING and np.linalg.norm(solution) * DEPENDENT * _CLEARANCE < 1):
            return None
    return True
