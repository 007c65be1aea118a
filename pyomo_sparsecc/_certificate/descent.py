"""B-stationarity: whether some direction in the linearised complementarity cone goes downhill.

That is the LPCC  min ∇f·d + price · Φ'(x; d)  over |d| ≤ 1, with ∇row·d on the right side of zero for each active row
and bound, ∇side·d = 0 for a side that is zero alone, and 0 ≤ ∇G·d ⊥ ∇H·d ≥ 0 at each biactive pair. It is solved by
branching on those pairs, and on the two pieces of Φ at an entry with |x| = ν.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, largest, outside, row_norms, scale, selector, widened
from .._basics.clock import Clock, Stopped
from .._basics.tolerances import NOISE, ROUNDING
from .._finishing.tangent import TangentLp
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.sparsity import Sparsity
from .._system.system import System
from .activity import Activity
from .multipliers import Undecided, lp_budget


def descent_direction(activity: Activity, tolerance: float, most_lps: int, clock: Clock) -> Array | None:
    """None if there is none; raises Undecided if the budget runs out.

    A slope counts only beyond its doubt: `tolerance` of its own terms, and Σ reach_j |(∇²f·d)_j|, by which a step
    within the reach could change it.
    """
    system, (low, high) = activity.system, activity.subgradients()
    cone, budget = _linearised_cone(activity), min(most_lps, lp_budget(system))
    lp = TangentLp(cone, cone.start, clock)
    doubt, curved = 2 * (tolerance * np.abs(activity.gradient) + activity.flatness(tolerance)), _curved(activity)
    bend_doubt = 2 * (activity.reach * row_norms(activity.hessian))[curved]
    u, v = activity.biactive_sides()
    slopes = np.where(activity.zero, 0.0, np.where(activity.x > 0, high, low))
    for is_steep in _pieces(activity):
        cost, pending = np.r_[activity.gradient + slopes * is_steep, 0 * bend_doubt], [cone.bounds]
        weights = np.r_[doubt + high * (activity.zero & is_steep), bend_doubt]
        unit = largest(cost)
        while pending and unit:
            bounds, budget = pending.pop(), budget - 1
            try:
                vertex = lp.solve(bounds, weights / unit, cost / unit)
            except Stopped:
                raise Undecided from None
            d = np.where(np.abs(vertex.point) > ROUNDING, vertex.point, 0.0)
            moves = cone.rows(d)
            if budget < 0 or not vertex.optimal or outside(moves, *bounds[2:]).max(initial=0.0) > 10 * NOISE:
                raise Undecided
            if cost @ d + weights @ np.abs(d) >= -NOISE * (np.abs(cost) @ (d != 0)):
                continue
            gaps = np.minimum(moves[u], moves[v])
            if gaps.max(initial=0.0) <= NOISE:
                return d[: system.size]
            for side in sorted((u[gaps.argmax()], v[gaps.argmax()]), key=lambda row: -moves[row]):
                pending.append(
                    bounds._replace(row_upper=np.where(np.arange(len(moves)) == side, 0.0, bounds.row_upper))
                )
    return None


def _curved(activity: Activity) -> Array:
    return np.flatnonzero(np.diff(activity.hessian.indptr))


def _linearised_cone(activity: Activity) -> System:
    """Without the complementarity of its biactive pairs. After d come the normalised entries of ∇²f·d."""
    system, bends = activity.system, scale(activity.hessian, 1 / row_norms(activity.hessian))[_curved(activity)]
    is_held, ties = activity.at_row_upper.copy(), np.zeros(bends.shape[0])
    is_held[: 2 * system.pairs] = np.tile(activity.g_zero ^ activity.h_zero, 2)
    bounds = Bounds(
        np.r_[-1.0 * ~activity.at_lower, ties - np.inf],
        np.r_[1.0 * ~activity.at_upper, ties + np.inf],
        np.r_[np.where(activity.at_row_lower, 0.0, -np.inf)[activity.rows], ties],
        np.r_[np.where(is_held, 0.0, np.inf)[activity.rows], ties],
    )
    normals = widened(activity.normals[activity.rows], system.size + len(ties))
    matrix = sp.vstack([normals, sp.hstack([bends, -selector(np.arange(len(ties)), len(ties))])], format="csr")
    count, size = matrix.shape
    rows, everything = Rows(matrix, np.zeros(count)), Sparsity.of(np.ones(size, bool))
    return System(rows, 0, bounds, everything, np.zeros(size), np.ones(count), np.zeros(count))


def _pieces(activity: Activity) -> Iterator[Array]:
    """A mask of variables for each choice of the steep or the flat piece for the items at the kink."""
    sparsity = activity.system.sparsity
    items = np.unique(sparsity.item[activity.kink])
    for choice in product((True, False), repeat=len(items)):
        yield ~np.isin(sparsity.item, items[~np.array(choice, bool)])
