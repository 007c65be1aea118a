"""Duals: the slopes of the objective's best value in the right-hand sides and the bounds."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array
from .._basics.clock import Clock, Stopped
from .._system.system import System
from .activity import Activity
from .licq import has_independent_rows
from .multipliers import Multipliers
from .stationarity import stationarity


def duals_beside_a_count(
    system: System, x: Array, reach: Array, has_room: bool, tolerance: float, clock: Clock
) -> Multipliers | None:
    """Where a price or a budget on nonzeros has shaped the point; None if the objective has no such slopes there.

    If one more nonzero would fit and the point is stationary without the count, the count plays no part. Otherwise
    the support stays as it is. The slopes then exist if that support can meet any small change of the active rows.
    """
    plain = replace(system, sparsity=system.sparsity.nothing())
    if has_room and (found := _strong_multipliers(Activity(plain, x, 1.0, reach), tolerance, clock)) is not None:
        return found
    held = system.with_support_of(x).bounds
    activity, is_held = Activity(replace(plain, bounds=held), x, 1.0, reach), held.lower == held.upper
    normals = activity.active_normals[:, np.flatnonzero(~is_held)]
    # The bounds of held variables, and sides that are just such a variable, have no dual to report.
    is_reported = np.r_[activity.rows >= 2 * system.pairs, np.zeros(len(activity.bounded), bool)]
    try:
        if not has_independent_rows(normals[np.flatnonzero(is_reported | (np.diff(normals.indptr) > 0))], clock):
            return None
    except Stopped:
        return None
    return _strong_multipliers(activity, tolerance, clock)


def _strong_multipliers(activity: Activity, tolerance: float, clock: Clock) -> Multipliers | None:
    verdicts, multipliers = stationarity(activity, tolerance, clock)
    return multipliers if verdicts["s"] else None
