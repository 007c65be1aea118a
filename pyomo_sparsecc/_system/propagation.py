"""Bounds on the variables that the affine rows imply."""

import numpy as np

from .arrays import Array, entry_rows
from .bounds import Bounds
from .system import System
from .tolerances import NO_BOUND, ROUNDING

_ROUND_ENTRIES = 2_000_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 30
_WORTH_A_ROUND = 0.01  # the share by which some bound must have moved


def implied_bounds(system: System, bounds: Bounds) -> tuple[Array, Array]:
    """From l_i ≤ Σ a_ij x_j ≤ u_i, a_ij x_j lies in [l_i − max of the rest, u_i − min of the rest], rounded outward."""
    lower, upper, row_lower, row_upper = system.folded(bounds)
    affine = ~system.rows.is_nonlinear[system.general_rows]
    chosen = system.general_rows[affine]
    matrix, constant = system.rows.matrix[chosen], system.rows.constant[chosen]
    rows, columns, slopes = entry_rows(matrix), matrix.indices, matrix.data
    for _ in range(np.clip(_ROUND_ENTRIES // max(matrix.nnz, 1), _FEWEST_ROUNDS, _MOST_ROUNDS)):
        if (lower > upper).any():
            break
        before = np.r_[lower, upper]
        for sign, ends in ((1.0, row_upper[affine]), (-1.0, row_lower[affine])):
            signed = sign * slopes  # Σ signed · x ≤ sign · (end − constant)
            least = signed * np.where(signed > 0, lower[columns], upper[columns])
            unbounded = ~np.isfinite(least)
            least[unbounded] = 0.0
            error = ROUNDING * (np.bincount(rows, np.abs(least), len(chosen)) + np.abs(constant) + np.abs(ends))
            room = sign * (ends - constant) - np.bincount(rows, least, len(chosen)) + error
            limits = (room[rows] + least) / signed
            known = (np.bincount(rows, unbounded, len(chosen))[rows] == unbounded) & (np.abs(limits) < NO_BOUND)
            np.minimum.at(upper, columns[known & (signed > 0)], limits[known & (signed > 0)])
            np.maximum.at(lower, columns[known & (signed < 0)], limits[known & (signed < 0)])
        if np.allclose(np.r_[lower, upper], before, rtol=_WORTH_A_ROUND, atol=0.0):
            break
    return lower, upper
