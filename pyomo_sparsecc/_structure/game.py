"""Recognises the equilibrium conditions of a game of two players, in either of their usual forms.

One is 0 ≤ x ⊥ Ay − 1 ≥ 0 and 0 ≤ y ⊥ Bx − 1 ≥ 0. The other has probabilities that sum to one, and a variable for each
player's value in place of the 1. Rows and variables may have any scale. Further constraints are left out.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._basics.arrays import Array, entry_rows, mask_of
from .._system.system import System
from .matching import matching

_MOST_STRATEGIES = 1000  # its matrices and tableaus are dense, and pivoting on larger ones takes too long


class Player(NamedTuple):
    """In every solution, a strategy in use has the least entry of costs · (the other's weights)."""

    pairs: Array
    strategies: Array  # their variables
    costs: Array


def bimatrix_game(system: System) -> tuple[Player, Player] | None:
    structure, pairs = system.fact(matching), system.pairs
    if not (system.affine and 2 <= pairs <= _MOST_STRATEGIES and structure.complete):
        return None
    own_rows, equations = system.partners(structure.rows[:pairs]), structure.rows[pairs:]
    if len(equations) not in (0, 2) or (structure.own_slopes < 0).any() or system.rows.constant[own_rows].any():
        return None
    fixed = np.where(mask_of(structure.free, system.size), 0.0, system.box[0])
    matrix = sp.csr_array(system.rows.matrix[structure.rows][:, structure.variables])
    if (is_first := _two_sides(matrix[:pairs][:, :pairs])) is None:
        return None
    dense, constants = matrix.toarray(), system.rows(fixed)[structure.rows] - system.bounds.row_lower[structure.rows]
    players = []
    for own, other in ((is_first, ~is_first), (~is_first, is_first)):
        own, other = np.flatnonzero(own), np.flatnonzero(other)
        if (costs := _costs(dense, constants, own, other, pairs)) is None:
            return None
        players.append(Player(own, structure.variables[own], costs))
    return players[0], players[1]


def _two_sides(square: sp.csr_array) -> Array | None:
    """A mask of one player's strategies, if each row holds only the other's."""
    count, rows = square.shape[0], entry_rows(square)
    doubled = sp.coo_array(
        (np.ones(2 * len(rows)), (np.r_[rows, count + rows], np.r_[count + square.indices, square.indices])),
        shape=(2 * count,) * 2,
    )
    sides, labels = connected_components(doubled, directed=False)
    return labels[:count] == labels[0] if sides == 2 and labels[0] != labels[count] else None


def _costs(dense: Array, constants: Array, own: Array, other: Array, pairs: int) -> Array | None:
    """One player's costs, such that its rows read costs · (the other's weights) ≥ one value; None if they do not."""
    costs, offsets = dense[np.ix_(own, other)], constants[own]
    if len(dense) == pairs:
        return costs / -offsets[:, None] if (offsets < 0).all() else None
    values = dense[own, pairs:]
    totals = [k for k in range(pairs, len(dense)) if np.array_equal(np.flatnonzero(dense[k]), other)]
    if len(totals) != 1 or np.count_nonzero(values.any(axis=0)) != 1:
        return None
    slopes, shares = values.sum(axis=1), dense[totals[0], other] / -constants[totals[0]]
    if not ((slopes * slopes[0] > 0).all() and (shares > 0).all() and np.isfinite(shares).all()):
        return None
    return (costs + np.outer(offsets, shares)) / np.abs(slopes)[:, None]


def best_replies(costs: Array, margin: float) -> Array:
    """For each column, a mask of its least entries, give or take `margin` times its largest magnitude."""
    return np.asarray(costs <= costs.min(axis=0) + margin * np.abs(costs).max(axis=0))
