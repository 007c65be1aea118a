"""The linearisation of a system at a solution, as a system in the move d. Its solutions form a cone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, scale, selector, widened
from .._basics.tolerances import ROW_ERROR, TIE
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.system import System


class Cone(NamedTuple):
    system: System
    rows: Array  # of the original


def tangent_cone(system: System, x: Array, reach: float) -> Cone:
    """Only what is active at x, within `reach`, is left. A pair stays a pair only if both its sides are zero.

    The items that count are those that x does not use.
    """
    values, room, near = system.rows(x), TIE * system.allowance(x) + reach, ROW_ERROR * np.abs(x) + reach
    lower, upper, row_lower, row_upper = system.bounds
    is_equation = (row_lower == row_upper) | mask_of(system.zeroed_rows(system.branch_at(x)), len(values))
    at_lower, at_upper = is_equation | (values - row_lower <= room), is_equation | (row_upper - values <= room)
    is_kink = np.zeros(len(values), bool)
    is_kink[: 2 * system.pairs] = np.tile(np.logical_and(*system.sides(at_lower)), 2)
    is_active = x - lower <= near, upper - x <= near, at_lower, at_upper & ~is_kink
    bounds = Bounds(*(np.where(active, 0.0, end) for active, end in zip(is_active, (-np.inf, np.inf) * 2)))
    jacobian = system.rows.jacobian(x).copy()
    jacobian.eliminate_zeros()
    linear = replace(
        system.sparsity_alone(),
        rows=Rows(jacobian, np.zeros(len(values))),
        pairs=0,
        bounds=bounds,
        sparsity=system.sparsity.without(system.sparsity.in_use(x)).in_units(np.inf),
        start=np.zeros(system.size),
        row_unit=np.ones(len(values)),
        unit=None,
        scaled=False,
    )
    rows = np.r_[np.flatnonzero(is_kink), np.flatnonzero((at_lower | at_upper) & ~is_kink)]
    return Cone(replace(linear.part(rows, np.arange(system.size)), pairs=int(is_kink.sum()) // 2), rows)


def optimality_conditions(cone: System, piece: Bounds, duals: tuple[Array, Array], hessian: sp.csr_array) -> System:
    """Those of min ½ dᵀHd on a piece, with the rows and bounds that have multipliers held (Ralph and Dempe, 1995).

    `duals` mark those, among the variables and the general rows. The further variables are the changes y of the rows'
    multipliers. The slope s = Hd − Jᵀy is zero for a free variable, and complementary to a bound that may be left.
    """
    lower, upper, row_lower, row_upper = cone.folded(piece)
    jacobian, count = cone.rows.matrix[cone.general_rows], len(cone.general_rows)
    size = cone.size + count
    # One condition for each variable and each row: what it limits, and the slope or multiplier that goes with that.
    limited = sp.vstack([selector(np.arange(cone.size), size), widened(jacobian, size)], format="csr")
    slopes = sp.hstack([hessian, -jacobian.T], format="csr")
    prices = sp.vstack([slopes, selector(cone.size + np.arange(count), size)], format="csr")
    low, high = np.r_[lower, row_lower], np.r_[upper, row_upper]
    is_free, is_held = np.isinf(low) & np.isinf(high), (low == high) | np.concatenate(duals)
    weak, signs = np.flatnonzero(~is_free & ~is_held), np.where(np.isfinite(low), 1.0, -1.0)
    is_held &= ~is_free
    held_rows = cone.size + np.flatnonzero(is_held[cone.size :])
    sides = [scale(rows[weak], signs[weak]) for rows in (limited, prices)]
    matrix = sp.vstack([*sides, limited[held_rows], prices[np.flatnonzero(is_free)]], format="csr")
    matrix.eliminate_zeros()
    is_fixed, zeros = np.r_[is_held[: cone.size], np.zeros(count, bool)], np.zeros(matrix.shape[0])
    value = np.r_[np.where(np.isfinite(lower), lower, upper), np.zeros(count)]
    ends = np.where(is_fixed, value, -np.inf), np.where(is_fixed, value, np.inf)
    bounds = Bounds(*ends, zeros, np.where(np.arange(len(zeros)) < 2 * len(weak), np.inf, 0.0))
    return System(Rows(matrix, zeros), len(weak), bounds, cone.sparsity.widened(size), np.zeros(size), zeros + 1, zeros)
