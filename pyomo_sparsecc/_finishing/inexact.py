"""Points that hold only within the user's tolerance, for data that was rounded."""

import numpy as np

from .._basics.arrays import Array, outside
from .._basics.tolerances import FLATTEST, MEDIUM_ZERO, ROUNDING, SHORT_STEP
from .._system.bounds import Bounds
from .._system.system import System
from .polisher import Polisher

# Of the room, least first, so that the answer misses its rows by about as little as it can.
_SHARES = (1 / 1000, 1 / 30, 1 / 3, 1.0)
_SAFETY = 0.99  # so that rounding cannot take a row over the tolerance
_STEPS = 3  # linearisations: the point is within the tolerance already, where they converge at once


def tolerated_errors(system: System, tolerance: float) -> Array:
    """For each scaled row, the error that the user accepts."""
    return _SAFETY * tolerance * np.minimum(1 / system.row_unit, 1 / FLATTEST)


def nearly_on_piece(polisher: Polisher, x: Array, room: Array) -> Array | None:
    """A sparse point on or beside the branch of x, whose rows miss by at most `room`, and by as little as they can."""
    system = polisher.system
    if not np.isfinite(system.rows(x)).all():
        return None
    branch = system.branch_at(x)
    found = _vertex(polisher, x, system.piece(branch), room)
    if found is None and (repaired := polisher.repaired_branch(x, branch, room)) is not None:
        found = _vertex(polisher, x, system.piece(branch := repaired), room)
    if found is None:
        return None
    piece = system.piece(branch, system.sparsity.zeros(found))
    closer = (_vertex(polisher, found, piece, share * room) for share in _SHARES)
    return next((y for y in closer if y is not None), found)


def _vertex(polisher: Polisher, x: Array, piece: Bounds, room: Array) -> Array | None:
    """Minimises a reweighted ℓ1 norm on the widened piece; by a few short linear steps if it is nonlinear."""
    system, piece = polisher.system, polisher.system.holding_integers(piece, x)
    widened = piece.widened(room)
    for _ in range(1 if system.affine else _STEPS):
        radius = np.inf if system.affine else SHORT_STEP * (1 + np.abs(x))
        near = widened._replace(lower=np.maximum(piece.lower, x - radius), upper=np.minimum(piece.upper, x + radius))
        vertex = polisher.lp(x).solve(near, system.sparsity.reweighted(x, MEDIUM_ZERO))
        if not vertex.optimal:
            return None
        x = np.clip(vertex.point, piece.lower, piece.upper)
        if (outside(system.rows(x), *piece[2:]) <= room / np.sqrt(_SAFETY) + ROUNDING * system.terms(x)).all():
            return x + 0.0
    return None
