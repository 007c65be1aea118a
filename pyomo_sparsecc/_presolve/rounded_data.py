"""For data that was rounded, so that no point solves the system exactly but some do within the tolerance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._search.context import Context
from .._system.arrays import Array
from .._system.system import System


def nudged(system: System, x: Array, context: Context) -> System | None:
    """A system within half the tolerance of this one that has an exact solution on the branch of x, as its start."""
    if not np.isfinite(system.rows(x)).all():
        return None
    piece = system.piece(system.branch_at(x))
    # The tolerance also applies in scaled units, or any point would do for rows in tiny units.
    most = context.tolerance / 2 * np.minimum(1 / system.row_unit, 1.0)
    lp = context.polisher(system).lp(x)
    for share in (1e-3, 3e-2, 1.0):
        vertex = lp.solve(piece.widened(share * most), weights=1.0)
        values = system.rows(vertex.point)
        shift = np.clip(values, piece.row_lower, piece.row_upper) - values
        if vertex.optimal and (np.abs(shift) <= 1.5 * most).all():
            rows = replace(system.rows, constant=system.rows.constant + shift)
            return replace(system, rows=rows, start=vertex.point)
    return None
