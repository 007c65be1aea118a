"""MPCC-NNAMCQ (Definition 1): no multipliers but zero have Σ λ_i ∇row_i = 0 with the signs of M-stationarity."""

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._basics.arrays import Array, largest
from .._basics.clock import Clock, Stopped
from .._basics.effort import MEDIUM_WORK
from .._basics.tolerances import DEPENDENT, NONZERO_MULTIPLIER
from .._system.bounds import Bounds
from .activity import Activity
from .licq import has_independent_rows
from .multipliers import M_SIGNS, Choice, Undecided, lp_budget, search


def mpcc_nnamcq(activity: Activity, licq: bool | None, most_lps: int, clock: Clock) -> bool | None:
    if licq or not activity.smooth:
        return licq
    system, (lower, upper) = activity.system, activity.multiplier_signs()
    gradients = activity.active_normals
    u, v = activity.biactive_sides()
    try:
        # With one side of each biactive pair left out, the other may take any sign.
        is_free = np.isinf(lower) & np.isinf(upper)
        if _repeats_a_side(activity) or (licq is False and not len(u) and is_free.all()):
            return False
        for left_out in (u, v)[: 1 + bool(len(u))]:
            if has_independent_rows(gradients[np.setdiff1d(np.flatnonzero(is_free), left_out)], clock) is False:
                return False
        if system.work > MEDIUM_WORK:
            return None
        choices = [Choice(pair, M_SIGNS) for pair in zip(u.tolist(), v.tolist())]
        budget = min(most_lps, lp_budget(system))
        return not _has_abnormal_multipliers(gradients, lower.clip(-1), upper.clip(None, 1), choices, budget, clock)
    except (Stopped, Undecided):
        return None


def _repeats_a_side(activity: Activity) -> bool:
    """An active bound on the variable of a side that is zero cancels against it."""
    rows, columns, _ = activity.system.singletons
    is_side = (rows < 2 * activity.system.pairs) & activity.at_row_lower[rows]
    return bool(np.isin(columns[is_side], activity.bounded).any())


def _has_abnormal_multipliers(
    gradients: sp.csr_array, lower: Array, upper: Array, choices: list[Choice], budget: int, clock: Clock
) -> bool:
    """A cone holds more than zero if, and almost surely only if, a random linear function is not zero on it."""
    simplex, zeros = Simplex(gradients.T.tocsr(), clock), np.zeros(gradients.shape[1])
    cost = np.random.default_rng(0).uniform(1, 2, len(lower))

    def nonzero_point(low: Array, high: Array) -> Array | None:
        nonlocal budget
        for sign in (1.0, -1.0):
            result, budget = simplex.solve(sign * cost, Bounds(low, high, zeros, zeros)), budget - 1
            if budget < 0 or not result.optimal or largest(result.point @ gradients) > DEPENDENT:
                raise Undecided
            if largest(result.point) > NONZERO_MULTIPLIER:
                return np.clip(result.point, low, high)
        return None

    return search(nonzero_point, lower, upper, choices) is not None
