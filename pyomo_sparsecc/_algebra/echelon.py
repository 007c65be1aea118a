"""Gauss-Jordan elimination on small dense matrices."""

from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import PIVOT, ROUNDING, ROW_FLOOR

_MOST_WORK = 3e7  # entries times pivots: about a tenth of a second, beyond which LPs find the same covers sooner


class Echelon(NamedTuple):
    """form = multipliers · matrix, where row k has a 1 in column pivots[k] and the other rows a 0."""

    form: Array
    multipliers: Array
    pivots: Array


def fits_echelon(count: int, size: int) -> bool:
    return 0 < count * (count + size) * min(count, size) <= _MOST_WORK


def echelon(matrix: Array, first: Array, clock: Clock) -> Echelon:
    """The reduced row echelon form, by complete pivoting on the columns `first` and then on the others.

    It shows the short rows that a set of equations implies, such as spot + futures = total.
    """
    count, size = matrix.shape
    work, pivots = np.c_[matrix, np.eye(count)], np.full(count, -1)
    for columns in (np.flatnonzero(first), np.flatnonzero(~first)):
        while len(columns) and len(rows := np.flatnonzero(pivots < 0)):
            clock.check()
            sizes = np.abs(work[rows][:, columns])
            row, column = np.unravel_index(sizes.argmax(), sizes.shape)
            if sizes[row, column] < PIVOT:
                break
            row, column, columns = rows[row], columns[column], np.delete(columns, column)
            pivot_row = work[row] / work[row, column]
            touched = np.flatnonzero(work[:, column])
            before = work[touched]
            after = before - np.outer(before[:, column], pivot_row)
            work[touched] = np.where(np.abs(after) > ROUNDING * np.abs(before), after, 0.0)
            work[row], pivots[row] = pivot_row, column
    form, multipliers = work[pivots >= 0, :size], work[pivots >= 0, size:]
    for part in (form, multipliers):
        part[np.abs(part) < ROW_FLOOR * np.abs(part).max(axis=1, keepdims=True, initial=0.0)] = 0.0
    return Echelon(form, multipliers, pivots[pivots >= 0])
