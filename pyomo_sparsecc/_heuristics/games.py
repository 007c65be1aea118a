"""Equilibria of a game of two players: the small supports first, then the ends of Lemke and Howson's paths."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from .._basics.arrays import Array, mask_of
from .._basics.clock import Clock
from .._basics.effort import GAME_PATHS
from .._basics.tolerances import NOISE
from .._proof.game import SmallSupports
from .._state.context import Context
from .._state.state import State
from .._structure.game import best_replies, bimatrix_game
from .._structure.matching import matching
from .pivoting import lemke_howson

Supports = tuple[tuple[int, ...], tuple[int, ...]]

_TRIES = 20  # of each kind of support, since further constraints may rule some out
_MOST_ENTRIES = 30_000_000  # of all mixes of two strategies, times the replies: about a second of NumPy
_CHUNK_ENTRIES = 500_000  # so that the arrays of one chunk take a few megabytes
_MOST_TIES = 6  # of the best replies to one mix, since their pairs grow as the square
_PIVOTS_PER_STRATEGY = 200  # paths differ greatly in length, so another label is a better bet than going on


def solve_game(state: State, context: Context) -> None:
    """Tries pure equilibria, then mixes of two strategies a side, then the ends of Lemke and Howson's paths.

    Each gives only a pair of supports. An LP on that branch finds the weights, and so minds any further constraints.
    """
    system, game, rng = state.system, state.system.fact(bimatrix_game), context.rng(0)
    assert game is not None
    state.submit(SmallSupports())
    first, second = (player.costs for player in game)
    polisher, own_is_g = context.polisher(system), system.fact(matching).rows[: system.pairs] >= system.pairs

    def offer(supports: Supports) -> None:
        point = np.zeros(system.size)
        point[np.concatenate([player.strategies[list(support)] for player, support in zip(game, supports)])] = 1.0
        if system.sparsity.count(point) < state.merit:
            used = np.concatenate([player.pairs[list(support)] for player, support in zip(game, supports)])
            piece = system.piece(mask_of(used, system.pairs) == own_is_g)
            state.offer(polisher.vertex(system.start, piece, system.sparsity.prices))

    pure = np.argwhere(best_replies(first, NOISE) & best_replies(second, NOISE).T)
    for kind in ((((i,), (j,)) for i, j in pure), _supports_of_two(first, second, context.clock)):
        for supports in islice(kind, _TRIES if not state.settled else 0):
            offer(supports)
            if state.settled:
                return
    paths = max(context.rounds(GAME_PATHS, system), 1)
    for tried, label in enumerate(rng.permutation(system.pairs).tolist()):
        if state.settled or (tried >= paths and state.x is not None) or tried == GAME_PATHS.most + paths:
            break
        z = lemke_howson(first, second, label, _PIVOTS_PER_STRATEGY * system.pairs, rng, context.clock)
        if z is not None:
            x, y = np.split(z, [len(first)])
            offer((tuple(np.flatnonzero(x)), tuple(np.flatnonzero(y))))


def _supports_of_two(first: Array, second: Array, clock: Clock) -> Iterator[Supports]:
    """Two strategies a side, each pair tied as best replies to some mix of the other."""
    if max(len(first) * len(second) ** 2, len(second) * len(first) ** 2) <= 2 * _MOST_ENTRIES:
        theirs = {(mixed, replies) for replies, mixed in _tied_replies(second, clock)}
        yield from (supports for supports in dict.fromkeys(_tied_replies(first, clock)) if supports in theirs)


def _tied_replies(costs: Array, clock: Clock) -> Iterator[Supports]:
    """(replies, mixed): the corners of min_i (1 − t)·costs[i, j] + t·costs[i, k] over t in [0, 1], for all j < k."""
    mixes = np.array(list(combinations(range(costs.shape[1]), 2)), int).reshape(-1, 2)
    for chunk in np.array_split(mixes, 1 + len(mixes) * len(costs) // _CHUNK_ENTRIES):
        values, slopes, t = costs[:, chunk[:, 0]], costs[:, chunk[:, 1]] - costs[:, chunk[:, 0]], np.zeros(len(chunk))
        while len(chunk):
            clock.check()
            tied = best_replies(values, NOISE)
            for column in np.flatnonzero(tied.sum(axis=0) > 1).tolist():
                replies = np.flatnonzero(tied[:, column])[:_MOST_TIES].tolist()
                yield from ((two, tuple(chunk[column].tolist())) for two in combinations(replies, 2))
            least = np.where(tied, slopes, np.inf).min(axis=0)
            step = np.where(slopes < least, (values - values.min(axis=0)) / (least - slopes), np.inf).min(axis=0)
            going = t + step <= 1 + NOISE
            chunk, slopes, t = chunk[going], slopes[:, going], (t + step)[going]
            values = values[:, going] + slopes * step[going]
