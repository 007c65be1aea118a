"""The points on a set of linear equations, as a function of the variables that those leave free."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._basics.arrays import Array, row_norms, scale
from .._basics.tolerances import ROUNDING


class Elimination(NamedTuple):
    """In homogeneous form: the last variable is 1, and is free. So `equations` · `basis` = 0, but for rounding."""

    equations: sp.csr_array  # without those that the others imply
    basic: Array  # a variable for each of them
    free: Array
    inverse: Array  # of the equations' columns of the basic variables
    basis: Array  # all the variables are this times the free ones


def eliminated(matrix: sp.csr_array, targets: Array, stays_free: Array) -> Elimination | None:
    """For matrix · x = targets. None if that is too near to singular."""
    size, norms = matrix.shape[1], row_norms(matrix)
    candidates = scale(matrix, 1 / norms, 1.0 * ~stays_free)
    rows = _independent_rows(candidates)
    equations = scale(sp.hstack([matrix, sp.csr_array(-targets[:, None])], format="csr"), 1 / norms)[rows]
    # Variables in few equations go first, such as slacks: they keep the basis sparse, and large data out of its rest.
    uses = np.bincount(equations.indices, minlength=size + 1)[:size].clip(1)
    order = np.arange(size + 1)
    if len(rows):
        swaps = scipy.linalg.lapack.dgetrf(candidates[rows].toarray().T / uses[:, None] ** 2, overwrite_a=True)[1]
        for k, other in enumerate(swaps.tolist()):
            order[[k, other]] = order[[other, k]]
    basic, free = order[: len(rows)], np.sort(order[len(rows) :])
    try:
        inverse = np.linalg.inv(equations[:, basic].toarray())
    except np.linalg.LinAlgError:
        return None
    basis = np.zeros((size + 1, len(free)))
    basis[free, np.arange(len(free))] = 1.0
    for _ in ("solve", "refine"):
        basis[basic] -= inverse @ (equations @ basis)
    return Elimination(equations, basic, free, inverse, basis)


def _independent_rows(matrix: sp.csr_array) -> Array:
    if not matrix.nnz:
        return np.zeros(0, int)
    _, order, rank, _ = scipy.linalg.lapack.dpstrf((matrix @ matrix.T).toarray(), tol=ROUNDING)
    return np.sort(order[:rank] - 1)
