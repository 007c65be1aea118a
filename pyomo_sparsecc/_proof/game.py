"""Rules out the equilibria of a game that use two or three strategies in all, by comparing its costs."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of
from .._basics.tolerances import NOISE
from .._structure.game import best_replies, bimatrix_game
from .._system.system import System
from .finding import Covers, Finding

# Pairs of tied replies: a game with more is too degenerate to enumerate quickly, and goes to the trees.
_MOST_TIES = 20_000


class SmallSupports:
    """Each player uses a strategy. Two in all is a pure equilibrium. Three is one strategy against two tied replies."""

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        game = system.fact(bimatrix_game)
        if game is None:
            return Finding()
        strategies = mask_of(np.r_[game[0].strategies, game[1].strategies], system.size)
        if not np.isin(np.flatnonzero(strategies), system.sparsity.columns).all():
            return Finding()
        first, second = (best_replies(player.costs, NOISE) for player in game)
        needed = 4
        if (first & second.T).any():
            needed = 2
        elif _one_against_two(game[0].costs, second) or _one_against_two(game[1].costs, first):
            needed = 3
        return Finding(covers=Covers(sp.csr_array(1.0 * strategies[None]), np.array([needed])))


def _one_against_two(costs: Array, replies: Array) -> bool:
    """Whether some strategy i may be the best reply to a mix of two of the best replies to it."""
    ties = replies.sum(axis=0)
    if (ties * (ties - 1)).sum() > 2 * _MOST_TIES:
        return True
    for i in np.flatnonzero(ties > 1):
        for two in combinations(np.flatnonzero(replies[:, i]), 2):
            # Against (1 − t, t), strategy k costs (1 − t)·left_k + t·right_k more than i.
            left, right = (costs[:, j] - costs[i, j] + NOISE * np.abs(costs[:, j]).max() for j in two)
            crossings = left / (left - right)
            rising, falling = crossings[(left < 0) & (right >= 0)], crossings[(left >= 0) & (right < 0)]
            if not ((left < 0) & (right < 0)).any() and rising.max(initial=0.0) <= falling.min(initial=1.0):
                return True
    return False
