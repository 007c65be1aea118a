"""Turns a pair into constraints where the bounds settle one of its sides, as for a fixed numeraire."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, row_sums
from .._basics.tolerances import CLEARLY_POSITIVE
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Reduced, Relation
from .._system.system import System


def without_fixed_sides(state: State, context: Context) -> Reduced | None:
    """Opposite a side that is always positive stands an equation. Opposite one that is always zero, an inequality."""
    system = state.system
    sides, room = np.arange(2 * system.pairs), context.tolerance / system.row_unit
    affine = ~system.rows.is_nonlinear[sides]
    # The tolerance must not let a positive side pass for zero, or an infeasibility would not carry over.
    least = _ends(system, *system.folded(system.bounds.widened(room))[:2])[0]
    positive, most = affine & (least > np.maximum(CLEARLY_POSITIVE, 2 * room[sides])), _ends(system, *system.box)[1]
    settled = np.tile(np.logical_or(*system.sides(positive | (affine & (most <= 0)))), 2)
    if not settled.any():
        return None
    row_upper = system.bounds.row_upper.copy()
    row_upper[system.partners(sides[positive])] = 0.0
    order = np.r_[sides[~settled], np.arange(2 * system.pairs, len(system.rows)), sides[settled]]
    opened = replace(system, pairs=0, bounds=system.bounds._replace(row_upper=row_upper))
    return Reduced.to(
        replace(opened.part(order, np.arange(system.size)), pairs=int((~settled).sum()) // 2), Relation.EQUIVALENT
    )


def _ends(system: System, lower: Array, upper: Array) -> list[Array]:
    """The least and the most that the linear part of each side can be within these bounds."""
    matrix = system.rows.matrix[: 2 * system.pairs]
    ends = np.sort([matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]], axis=0)
    return [row_sums(matrix, end) + system.rows.constant[: 2 * system.pairs] for end in ends]
