"""Every call into SuperLU. All go to its incomplete factorisation, since the complete one can kill the process.

When `dgstrf`, behind SciPy's `splu`, meets a column whose candidates are all zero or NaN, it records no pivot and goes
on. Its supernodes may then have more columns than rows, and it reads beyond them. No option prevents that, and no test
of the matrix foresees it, since rounding can cancel a column. `dgsitrf`, behind `spilu`, gives such a column a pivot or
stops, and reports the matrix as singular. With nothing dropped, its factors are complete.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from .._basics.arrays import Array, pattern

_DIAGONAL_PIVOTS = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
_ROW_PIVOTS = {"diag_pivot_thresh": 1.0}
_DROP_NOTHING = {"drop_tol": 0.0, "drop_rule": 0}
# Narrow panels and no relaxed supernodes are quickest on networks, whose factors stay very sparse.
_NARROW = {"relax": 1, "panel_size": 4}


def lu_factors(matrix: sp.csr_array, pivoting: bool) -> Any:
    """In the given order of columns, with pivots by rows or else on the diagonal. None if the matrix is singular."""
    pivots = _ROW_PIVOTS if pivoting else _DIAGONAL_PIVOTS
    try:
        return spilu(_by_columns(matrix), permc_spec="NATURAL", **_DROP_NOTHING, **_NARROW, **pivots)
    except RuntimeError:
        return None


def column_order(entries: sp.csr_array, method: str) -> Array:
    """SciPy has no call for an ordering alone, so this is that of a factorisation that drops all."""
    size = entries.shape[0]
    if not size:
        return np.zeros(0, int)
    dominant = _by_columns(pattern(entries) + 2.0 * size * sp.eye_array(size))
    options = _DIAGONAL_PIVOTS if method == "MMD_AT_PLUS_A" else {}
    return np.argsort(spilu(dominant, drop_tol=1.0, fill_factor=1, permc_spec=method, **options).perm_c)


def _by_columns(matrix: sp.csr_array) -> sp.csc_array:
    """With 32-bit indices. Zeros on the diagonal are stored, so that each column has a place for its pivot."""
    if len(gaps := np.flatnonzero(matrix.diagonal() == 0)):
        entries = matrix.tocoo()
        places = np.r_[entries.row, gaps], np.r_[entries.col, gaps]
        matrix = sp.coo_array((np.r_[entries.data, np.zeros(len(gaps))], places), shape=matrix.shape)
    columns = matrix.tocsc()
    return sp.csc_array((columns.data, columns.indices.astype(np.intc), columns.indptr.astype(np.intc)), columns.shape)
