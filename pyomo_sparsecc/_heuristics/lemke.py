"""Lemke's method, for mixed LCPs that Newton's method cannot solve. It ends at a solution if M is copositive-plus."""

import numpy as np

from .._basics.effort import LEMKE_ROWS, LEMKE_UPDATES
from .._state.context import Context
from .._state.state import State
from .._structure.matching import matching, skew_weights
from .pivoting import lemke

_PIVOTS_PER_ROW = 50  # a path usually takes a few for each row, so another one is a better bet than going on
_PATHS = 5  # if so many end on rays, the matrix is of no class that the method solves


def is_small_lcp(state: State, context: Context) -> bool:
    system = state.system
    if not system.affine or not 0 < system.pairs <= LEMKE_ROWS:
        return False
    structure = system.fact(matching)
    return structure.complete and 2 * len(structure.rows) - system.pairs <= LEMKE_ROWS


def solve_by_pivoting(state: State, context: Context) -> None:
    """Writes the system as the LCP 0 ≤ z ⊥ Mz + q ≥ 0, and follows Lemke's path for several covering vectors.

    z holds each pair's own side. A free variable is a difference of two more entries, and its equation two
    inequalities.
    """
    system, structure, rng = state.system, state.system.fact(matching), context.rng(0)
    pairs, variables, jacobian = system.pairs, structure.variables, system.rows.matrix[structure.rows]
    base = np.clip(np.zeros(system.size), *system.box)
    base[variables[:pairs]] = -system.rows.constant[system.partners(structure.rows[:pairs])] / structure.own_slopes
    signs = np.where(skew_weights(structure, jacobian, np.ones(pairs))[pairs:] < 0, -1.0, 1.0)
    order = np.r_[np.arange(len(variables)), np.arange(pairs, len(variables))]
    row_factors = np.r_[np.ones(pairs), signs, -signs]
    steps = np.r_[1 / structure.own_slopes, np.ones(len(signs)), -np.ones(len(signs))]
    matrix = row_factors[:, None] * jacobian[order][:, variables[order]].toarray() * steps
    offsets = row_factors * (system.rows(base) - system.bounds.row_lower)[structure.rows[order]]

    pivots = int(min(_PIVOTS_PER_ROW * len(order), LEMKE_UPDATES / _PATHS / matrix.size))
    polisher = context.polisher(system)
    for path in range(_PATHS):
        covering = np.exp(rng.standard_normal(len(order))) if path else np.ones(len(order))
        if (z := lemke(matrix, offsets, covering, pivots, rng, context.clock)) is not None:
            x = base + np.bincount(variables[order], steps * z, system.size)
            if state.offer(polisher.exact(x)) or state.offer_polished(polisher, x):
                return
