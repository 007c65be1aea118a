"""Exact zeros and exact rows: rounds small entries to zero, then mends the rows by Gauss-Newton steps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._system.arrays import Array, damped_saddle, largest, outside
from .._system.system import Bounds, System

NOISE = 1e-9  # entries this small are more likely rounding error than meant
_STEPS = 15
_DENSE_ENTRIES = 40_000


def is_solution(system: System, x: Array, tolerance: float) -> bool:
    inside = not outside(x, system.bounds.lower, system.bounds.upper).any()
    return inside and not system.inexact_rows(x, tolerance).any() and bool(np.isfinite(system.value(x)))


def exact_point(system: System, x: Array, tolerance: float, thresholds: Sequence[float] = ()) -> Array | None:
    """A solution next to x, with zeros for its entries under the first threshold that allows one.

    The last thresholds tried are rounding noise and none at all, so a tiny value that the system needs is kept.
    """
    piece, tried = system.piece(system.branch_at(x)), -1
    for threshold in (*thresholds, NOISE, 1e-13, 0.0):
        small = np.abs(x) <= threshold
        if small.sum() == tried:
            continue
        tried = small.sum()
        y = _restored(system, np.where(small, 0.0, x), piece, tolerance)
        if y is not None:
            # Newton's method may have driven further entries to zero.
            faded = (np.abs(y) <= NOISE) & ~small & (np.abs(x) > NOISE)
            again = _restored(system, np.where(faded, 0.0, y), piece, tolerance) if faded.any() else None
            return y if again is None else again
    return None


def _restored(system: System, x: Array, piece: Bounds, tolerance: float) -> Array | None:
    lower, upper = system.folded(piece)[:2]
    if (lower > upper).any():
        return None
    x = np.clip(x, lower, upper)
    held = piece.row_lower == piece.row_upper
    best, least, stalls = x, np.inf, 0
    for _ in range(_STEPS):
        values = system.rows(x)
        error = largest(outside(values, piece.row_lower, piece.row_upper))
        stalls = 0 if error < least / 2 else stalls + 1
        if error < least:
            best, least = x, error
        if not np.isfinite(error) or stalls == 2 or (error <= 1e-15 and is_solution(system, x, tolerance)):
            break
        held |= np.minimum(values - piece.row_lower, piece.row_upper - values) <= 1e-12
        at_lower = np.abs(values - piece.row_lower) <= np.abs(values - piece.row_upper)
        rows = np.intersect1d(np.flatnonzero(held), system.general_rows)
        movable = np.flatnonzero((lower < x) & (x < upper) & ~(system.counted & (x == 0)))
        if not len(rows) or not len(movable):
            break
        misses = np.where(at_lower, piece.row_lower, piece.row_upper)[rows] - values[rows]
        x = x.copy()
        x[movable] += _least_step(system.rows.jacobian(x)[rows][:, movable], misses)
        x = np.clip(x, lower, upper)
    return best + 0.0 if is_solution(system, best, tolerance) else None  # adding 0.0 turns −0.0 into 0.0


def _least_step(jacobian: sp.csr_array, misses: Array) -> Array:
    """The shortest step that best meets jacobian · step = misses, whatever the rank."""
    count, size = jacobian.shape
    if count * size <= _DENSE_ENTRIES or jacobian.nnz > 0.2 * count * size:
        return scipy.linalg.lstsq(jacobian.toarray(), misses, cond=1e-13, lapack_driver="gelsy")[0]
    try:
        factors = splu(damped_saddle(jacobian, 1e-7), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError:  # singular to working precision
        return np.zeros(size)
    return factors.solve(np.r_[np.zeros(size), misses])[:size]
