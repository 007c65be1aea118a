"""Drops entries that exist only to absorb the rounding of the data, if the tolerance allows."""

import numpy as np

from .._basics.arrays import Array, largest, mask_of, row_maxima, scale
from .._basics.effort import MEDIUM_WORK
from .._basics.tolerances import DATA_ERROR, TIE
from .._finishing.inexact import nearly_on_piece, tolerated_errors
from .._state.context import Context
from .._state.state import State
from .._system.system import System

# Between two neighbours in size, above the tiny entries. A true tail, such as an option's, has no such gap.
_SEPARATION = 300


def has_tiny_entries(state: State, context: Context) -> bool:
    return state.system.objective is None and bool(len(_tiny(*_as_changes(state))))


def drop_tiny_entries(state: State, context: Context) -> None:
    """Each row may miss by the tolerance, but only by a small share of its own terms."""
    (system, x, room), reference = _as_changes(state), state.system.sparsity.reference
    rounded = np.where(mask_of(_tiny(system, x, room), len(x)), 0.0, x)
    if (system.violations(rounded, 1 / (room + system.allowance(x))) > 1).any():
        if system.work > MEDIUM_WORK or (mended := nearly_on_piece(context.polisher(system), x, room)) is None:
            return
        rounded = mended
    if not system.out_of_proportion(rounded).any():
        kept = np.where(rounded == x, state.point, rounded + reference)
        state.offer(np.clip(kept, *state.system.bounds[:2]), exact=False)


def _as_changes(state: State) -> tuple[System, Array, Array]:
    """The system and the incumbent, measured from the references, and the error that each row may have."""
    system, reference = state.system, state.system.sparsity.reference
    room = np.minimum(tolerated_errors(system, state.tolerance), DATA_ERROR * system.terms(state.point))
    room[system.plain_sides[0]] = 0.0
    return system.from_references() if reference.any() else system, state.point - reference, room


def _tiny(system: System, x: Array, room: Array) -> Array:
    """The counted entries whose terms are of the order of the room in every row at a bound, if they stand apart."""
    values, support = system.rows(x), system.sparsity.support(x)
    at_bound = np.minimum(values - system.bounds.row_lower, system.bounds.row_upper - values) <= TIE * room
    rows = np.flatnonzero(at_bound & (room > 0))
    shares = scale(abs(system.rows.jacobian(x)[rows][:, support]), 1 / room[rows], np.abs(x[support])).T.tocsr()
    worst = row_maxima(shares, shares.data)
    is_tiny = (worst > 0) & (worst <= TIE) & (system.box[0][support] <= 0) & (system.box[1][support] >= 0)
    # Entries that shade off by degrees, as at a free boundary, are the model's own.
    sizes = np.sort(np.abs(x[support]))
    sizes = sizes[sizes >= largest(x[support[is_tiny]])]
    return support[is_tiny & (is_tiny.all() or (sizes[1:] >= _SEPARATION * sizes[:-1]).any())]
