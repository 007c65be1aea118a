"""For data that was rounded, so that no point solves the system exactly but some do within the tolerance."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, largest
from .._basics.effort import MEDIUM_WORK
from .._basics.tolerances import NEAR_MISS
from .._finishing.inexact import nearly_on_piece, tolerated_errors
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Reduced, Relation
from .._system.system import System


def with_consistent_data(state: State, context: Context) -> Reduced | None:
    """The system with its constants moved, within the tolerance, so that a point near the closest one solves it."""
    system = state.system
    room = tolerated_errors(system, context.tolerance)
    # A side that is a plain variable moves only if all else fails, since its zero would no longer be zero.
    sparing = room.copy()
    sparing[system.plain_sides[0]] = 0.0
    if system.work > MEDIUM_WORK and not _is_near(system, state.closest):  # LPs from afar would take minutes
        return None
    polisher = context.polisher(system)
    for allowed in (sparing, room):
        x = nearly_on_piece(polisher, state.closest, allowed)
        if x is not None and not system.out_of_proportion(x).any():
            values, piece = system.rows(x), system.piece(system.branch_at(x, allowed))
            shift = np.clip(values, piece.row_lower, piece.row_upper) - values
            rows = replace(system.rows, constant=system.rows.constant + shift)
            return Reduced.to(replace(system, rows=rows, start=x), Relation.APPROXIMATION)
    return None


def _is_near(system: System, x: Array) -> bool:
    return largest(system.violations(np.clip(x, *system.bounds[:2]), np.ones(len(system.rows)))) <= NEAR_MISS
