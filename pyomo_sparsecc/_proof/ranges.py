"""Bounds on single variables over the affine rows, from checked multipliers."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, row_sums
from .._basics.tolerances import NOISE
from .._system.propagation import implied_bounds
from .._system.system import System
from .multipliers import Inequalities, repaired, with_rounding_room


def checked_ranges(system: System, x: Array, multipliers: sp.csr_array, variables: Array) -> tuple[Array, Array]:
    """Row k gives R·x ≥ β, and so R_j x_j ≥ β − the most that the other terms can be, for j = variables[k]."""
    bounds = with_rounding_room(system, x)
    lower, upper = implied_bounds(system, bounds)
    for _ in ("as given", "repaired"):
        if not len(variables):
            break
        found = Inequalities(system.rows, bounds, multipliers)
        is_own = found.columns == variables[found.rows]
        slopes = row_sums(found.terms, found.slopes * is_own)
        limits = found.shortfalls(np.where(is_own, 0.0, found.gains(lower, upper))) / slopes
        known = np.isfinite(limits) & (np.abs(slopes) > row_sums(found.terms, found.terms.data * is_own) / 1000)
        margin = NOISE * np.abs(limits)
        np.maximum.at(lower, variables[known & (slopes > 0)], (limits - margin)[known & (slopes > 0)])
        np.minimum.at(upper, variables[known & (slopes < 0)], (limits + margin)[known & (slopes < 0)])
        multipliers, sources = repaired(system, multipliers, np.flatnonzero(~known), lower, upper)
        variables = variables[sources]
    return lower, upper
