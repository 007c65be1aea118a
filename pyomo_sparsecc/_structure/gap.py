"""The gap G(x)ᵀH(x), which is zero exactly at the solutions among the points with G, H ≥ 0."""

import numpy as np

from .._basics.arrays import Array
from .._system.system import System

_WIDEST_SPREAD = 1e4  # beyond it, the loop would take the gap for clear while the light pairs are wide open


def user_weights(system: System) -> tuple[Array, float]:
    """Weights of median 1, and a unit, such that the user's GᵀH is unit · Σ weight_i G_i H_i in the scaled rows."""
    weights = np.multiply(*system.sides(system.row_unit))
    unit = float(np.median(weights)) if system.pairs else 1.0
    return weights / unit, unit


def gap_weights(system: System) -> Array:
    """The user's own weights, since scaling rows apart can make a convex gap indefinite.

    Weights that are far apart come from a mix of units, and would hide the light pairs. Then all are 1.
    """
    weights = user_weights(system)[0]
    if system.pairs and weights.max() > _WIDEST_SPREAD * weights.min():
        return np.ones(system.pairs)
    return weights
