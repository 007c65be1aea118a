"""B-stationarity: whether some direction in the linearised complementarity cone goes downhill.

That is the LPCC  min ∇f·d + price · Φ'(x; d)  over |d| ≤ 1, with ∇row·d on the right side of zero for each active row
and bound, ∇side·d = 0 for a side that is zero alone, and 0 ≤ ∇G·d ⊥ ∇H·d ≥ 0 at each biactive pair. It is solved by
branching on those pairs, and on the two pieces of Φ at an entry with |x| = ν.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from .._finishing.tangent import TangentLp
from .._system.arrays import Array, largest, outside
from .._system.bounds import Bounds
from .._system.clock import Clock, Stopped
from .._system.rows import Rows
from .._system.sparsity import Sparsity
from .._system.system import System
from .._system.tolerances import NOISE, ROUNDING
from .activity import Activity
from .multipliers import Undecided, lp_budget


def descent_direction(activity: Activity, tolerance: float, most_lps: int, clock: Clock) -> Array | None:
    """None if there is none; raises Undecided if the budget runs out.

    A slope counts only beyond its doubt: `tolerance` of its own size, and what curvature adds within the reach.
    """
    system, (low, high) = activity.system, activity.subgradients()
    cone, budget = _linearised_cone(activity), min(most_lps, lp_budget(system))
    lp = TangentLp(cone, cone.start, clock)
    doubt = 2 * (tolerance * np.abs(activity.gradient) + activity.curvature(np.zeros(len(system.rows))))
    u, v = activity.biactive_sides()
    slopes = np.where(activity.zero, 0.0, np.where(activity.x > 0, high, low))
    for is_steep in _pieces(activity):
        cost, pending = activity.gradient + slopes * is_steep, [cone.bounds]
        weights = doubt + high * (activity.zero & is_steep)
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
                return d
            for side in sorted((u[gaps.argmax()], v[gaps.argmax()]), key=lambda row: -moves[row]):
                pending.append(
                    bounds._replace(row_upper=np.where(np.arange(len(moves)) == side, 0.0, bounds.row_upper))
                )
    return None


def _linearised_cone(activity: Activity) -> System:
    """Without the complementarity of its biactive pairs."""
    system, size, count = activity.system, activity.system.size, len(activity.rows)
    is_held = activity.at_row_upper.copy()
    is_held[: 2 * system.pairs] = np.tile(activity.g_zero ^ activity.h_zero, 2)
    row_ends = (
        np.where(activity.at_row_lower, 0.0, -np.inf)[activity.rows],
        np.where(is_held, 0.0, np.inf)[activity.rows],
    )
    bounds = Bounds(-1.0 * ~activity.at_lower, 1.0 * ~activity.at_upper, *row_ends)
    rows = Rows(activity.normals[activity.rows], np.zeros(count))
    return System(rows, 0, bounds, Sparsity.of(np.ones(size, bool)), np.zeros(size), np.ones(count), np.zeros(count))


def _pieces(activity: Activity) -> Iterator[Array]:
    """A mask of variables for each choice of the steep or the flat piece for the items at the kink."""
    sparsity = activity.system.sparsity
    items = np.unique(sparsity.item[activity.kink])
    for choice in product((True, False), repeat=len(items)):
        yield ~np.isin(sparsity.item, items[~np.array(choice, bool)])
