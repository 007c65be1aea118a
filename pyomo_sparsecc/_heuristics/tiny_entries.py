"""Drops entries that exist only to absorb the rounding of the data, if the tolerance allows."""

import numpy as np

from .._finishing.inexact import nearly_on_piece, tolerated_errors
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, largest, row_maxima, scale
from .._system.effort import MEDIUM_WORK
from .._system.system import System
from .._system.tolerances import DATA_ERROR, TIE

_SEPARATION = 300  # between one entry and the next in size, somewhere above the tiny ones


def has_tiny_entries(state: State, context: Context) -> bool:
    return state.system.objective is None and bool(len(_tiny(state.system, state.point, context.tolerance)))


def drop_tiny_entries(state: State, context: Context) -> None:
    """Each row may miss by the tolerance, but only by a small share of its own terms."""
    system, x = state.system, state.point
    room, rounded = _room(system, x, context.tolerance), x.copy()
    rounded[_tiny(system, x, context.tolerance)] = 0.0
    if (system.violations(rounded, 1 / (room + system.allowance(x))) <= 1).all():
        state.offer(rounded, exact=False)
    elif system.work <= MEDIUM_WORK:
        state.offer(nearly_on_piece(context.polisher(system), x, room), exact=False)


def _room(system: System, x: Array, tolerance: float) -> Array:
    room = np.minimum(tolerated_errors(system, tolerance), DATA_ERROR * system.terms(x))
    room[system.plain_sides[0]] = 0.0
    return room


def _tiny(system: System, x: Array, tolerance: float) -> Array:
    """The counted entries whose terms are of the order of the room in every row at a bound, if they stand apart."""
    values, room, support = system.rows(x), _room(system, x, tolerance), system.sparsity.support(x)
    at_bound = np.minimum(values - system.bounds.row_lower, system.bounds.row_upper - values) <= TIE * room
    rows = np.flatnonzero(at_bound & (room > 0))
    shares = scale(abs(system.rows.jacobian(x)[rows][:, support]), 1 / room[rows], np.abs(x[support])).T.tocsr()
    worst = row_maxima(shares, shares.data)
    is_tiny = (worst > 0) & (worst <= TIE) & (system.box[0][support] <= 0) & (system.box[1][support] >= 0)
    # Entries that shade off by degrees, as at a free boundary, are the model's own.
    sizes = np.sort(np.abs(x[support]))
    sizes = sizes[sizes >= largest(x[support[is_tiny]])]
    return support[is_tiny & (is_tiny.all() or (sizes[1:] >= _SEPARATION * sizes[:-1]).any())]
