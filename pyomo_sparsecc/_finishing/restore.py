"""Exact zeros and exact rows: rounds small entries to zero, then mends the rows by Gauss-Newton steps."""

from collections.abc import Sequence

import numpy as np

from .._algebra.factorisation import least_squares_solver
from .._basics.arrays import Array, largest, mask_of, outside
from .._basics.clock import Clock
from .._basics.effort import MEDIUM_WORK
from .._basics.tolerances import NOISE, ROUNDING, ROW_FLOOR
from .._system.bounds import Bounds
from .._system.system import System
from .traces import may_hold_traces, with_traces

_STEPS = 15  # they converge quadratically, but each may meet a further bound first


def exact_point(
    system: System,
    x: Array,
    tolerance: float,
    clock: Clock,
    thresholds: Sequence[float] = (),
    enough: float | None = None,
) -> Array | None:
    """A solution next to x, with zeros for its entries under the first threshold that allows one.

    The last thresholds tried are rounding noise and none at all, so a tiny value that the system needs is kept.
    """
    piece, tried = system.piece(system.branch_at(x)), -1
    for threshold in (*thresholds, NOISE, ROUNDING, 0.0):
        small = np.abs(x) <= threshold
        if small.sum() == tried:
            continue
        tried = small.sum()
        y = restored(system, np.where(small, 0.0, x), piece, tolerance, clock, enough)
        if y is not None:
            # Newton's method may have driven further entries to zero.
            faded = (np.abs(y) <= NOISE) & ~small & (np.abs(x) > NOISE)
            again = restored(system, np.where(faded, 0.0, y), piece, tolerance, clock) if faded.any() else None
            return y if again is None else again
    return with_traces(system, x, tolerance, clock) if may_hold_traces(system, x) else None


def restored(
    system: System, x: Array, piece: Bounds, tolerance: float, clock: Clock, enough: float | None = None
) -> Array | None:
    """Steps of min ‖d‖ subject to rows(x) + J d = their bounds, for the rows at a bound. Zeros and integers stay.

    They end at a solution whose error is at most `enough`. By default the last digits are left on a large system.
    """
    if enough is None:
        enough = np.inf if system.work > MEDIUM_WORK else ROW_FLOOR
    lower, upper = system.folded(system.holding_integers(piece, x))[:2]
    if (lower > upper).any():
        return None
    x = start = np.clip(x, lower, upper)
    held, general = piece.row_lower == piece.row_upper, mask_of(system.general_rows, len(system.rows))
    best, least, stalls = x, np.inf, 0
    solve, block = None, (x[:0], x[:0])
    for _ in range(_STEPS):
        values = system.rows(x)
        error = largest(outside(values, piece.row_lower, piece.row_upper))
        stalls = 0 if error < least / 2 else stalls + 1
        if error < least:
            best, least = x, error
        if not np.isfinite(error) or stalls == 2 or (error <= enough and system.is_solution(x, tolerance)):
            break
        held |= np.minimum(values - piece.row_lower, piece.row_upper - values) <= ROW_FLOOR
        at_lower = np.abs(values - piece.row_lower) <= np.abs(values - piece.row_upper)
        rows = np.flatnonzero(held & general)
        movable = np.flatnonzero((lower < x) & (x < upper) & ~mask_of(system.sparsity.zeros(x), len(x)))
        if not len(rows) or not len(movable):
            break
        if not (system.affine and all(map(np.array_equal, block, (rows, movable)))):
            solve, block = least_squares_solver(system.rows.jacobian(x)[rows][:, movable], clock), (rows, movable)
        if solve is None:
            break
        x = x.copy()
        x[movable] += solve(np.where(at_lower, piece.row_lower, piece.row_upper)[rows] - values[rows])
        x = np.clip(x, lower, upper)
    # The steps leave rounding error in every entry that they may move. Those may count in a later stage.
    is_noise = (start == 0) & (best != 0) & (np.abs(best) <= ROUNDING)
    candidates = (np.where(is_noise, 0.0, best), best)[: 1 + is_noise.any()]
    return next((y + 0.0 for y in candidates if system.is_solution(y, tolerance)), None)  # + 0.0 turns −0.0 into 0.0
