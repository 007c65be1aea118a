"""Bounds on the variables that the affine rows imply."""

import math

import numpy as np

from .._basics.arrays import Array, entry_rows
from .._basics.tolerances import NO_BOUND, ROUNDING
from .bounds import Bounds
from .system import System

_ROUND_ENTRIES = 2_000_000  # over all rounds: about a tenth of a second
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 30  # bounds on a cycle of rows can creep for ever, and any round's bounds are true
# The share by which some bound must have moved. Less would not change what a big-M or a cover can do.
_WORTH_A_ROUND = 0.01


def implied_bounds(system: System, bounds: Bounds, until_finite: bool = False) -> tuple[Array, Array]:
    """From l_i ≤ Σ a_ij x_j ≤ u_i, a_ij x_j lies in [l_i − max of the rest, u_i − min of the rest], rounded outward.

    With `until_finite` it goes on while bounds appear where there were none, as they do from bus to bus in a grid.
    """
    lower, upper, row_lower, row_upper = system.folded(bounds)
    affine = ~system.rows.is_nonlinear[system.general_rows]
    chosen = system.general_rows[affine]
    matrix, constant = system.rows.matrix[chosen], system.rows.constant[chosen]
    rows, columns, slopes = entry_rows(matrix), matrix.indices, matrix.data
    count, size, limits = len(chosen), system.size, np.concatenate([-lower, upper])
    # Each row twice, as Σ signed · x ≤ room. `limits` holds the most of each −x_j, and then of each x_j.
    ends = np.concatenate([row_upper[affine], -row_lower[affine]])
    rows, signed = np.concatenate([rows, count + rows]), np.concatenate([slopes, -slopes])
    is_used = np.isfinite(ends)[rows]
    rows, signed, columns = rows[is_used], signed[is_used], np.tile(columns, 2)[is_used]
    against, along, sizes = columns + size * (signed < 0), columns + size * (signed > 0), np.abs(signed)
    constant = np.concatenate([constant, -constant])
    room = ends - constant + ROUNDING * (np.abs(constant) + np.abs(ends))
    halves = [slice(None, middle := int(np.searchsorted(rows, count))), slice(middle, None)]
    usual = np.clip(_ROUND_ENTRIES // max(matrix.nnz, 1), _FEWEST_ROUNDS, _MOST_ROUNDS)
    for done in range(1, usual + until_finite * 2 * math.isqrt(size) + 1):  # enough to cross a square mesh
        if (limits[:size] + limits[size:] < 0).any():
            break
        before = limits.copy()
        for half in halves:
            own, gives = rows[half], sizes[half] * limits[against[half]]
            unbounded = np.isinf(gives)
            gives[unbounded] = 0.0
            most = room + np.bincount(own, gives + ROUNDING * np.abs(gives), 2 * count)
            implied = (most[own] - gives) / sizes[half]
            known = (np.bincount(own, unbounded, 2 * count)[own] == unbounded) & (np.abs(implied) < NO_BOUND)
            np.minimum.at(limits, along[half][known], implied[known])
        moved = np.flatnonzero(limits != before)
        if (before[moved] - limits[moved] <= _WORTH_A_ROUND * np.abs(limits[moved])).all():
            break
        if done >= usual and np.isfinite(before[moved]).all():
            break
    lower, upper = 0.0 - limits[:size], limits[size:]
    return lower, upper
