"""Local search under an objective: drops an entry, adds one, or swaps two, and optimises again."""

import numpy as np

from .._basics.arrays import Array
from .._finishing.crossing import cross_branches, first_order_step
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.system import System

_NONE = -1
_IDLE_MOVES = 25  # in a row: those further down the list seldom gain


def drop_entries(state: State, context: Context) -> None:
    _search(state, context, adding=False)


def exchange_entries(state: State, context: Context) -> None:
    _search(state, context, adding=True)


def _search(state: State, context: Context, adding: bool) -> None:
    """Takes the first move that gains, until many in a row have failed."""
    system, polisher = state.system, context.polisher(state.system)
    tries, idle = int(_IDLE_MOVES * context.effort), 0
    failed: set[tuple[int, int]] = set()
    while idle < tries and context.goes_on and not (state.settled if adding else state.count_proven):
        x = state.point
        move = next((move for move in _moves(polisher, x, tries, adding) if move not in failed), None)
        if move is None:
            break
        y = polisher.optimum(x, exchanged_piece(system, x, *move))
        if y is not None and state.offer(cross_branches(polisher, y)):
            failed, idle = (set() if adding else failed), 0
        else:
            failed.add(move)
            idle += 1
        state.submit_rays(polisher)


def _moves(polisher: Polisher, x: Array, tries: int, adding: bool) -> list[tuple[int, int]]:
    """(dropped, added) items, each by one of its variables, the likeliest first.

    Small items are dropped first. A zero is added sooner the larger its reduced cost is for its weight.
    """
    system, sparsity = polisher.system, polisher.system.sparsity
    smallest = sparsity.smallest_first(x).tolist()
    if not adding:
        return [(j, _NONE) for j in smallest]
    zeros = sparsity.zeros(x)
    pull = np.abs(first_order_step(polisher, x, system.branch_at(x), system.gradient(x)).column_duals[zeros])
    share = max(tries // 3, 1)
    strongest = zeros[np.argsort(-pull / sparsity.prices[zeros])][:share].tolist()
    swaps = sorted((i + k, j, new) for i, j in enumerate(smallest[:share]) for k, new in enumerate(strongest))
    count = sparsity.count(x)
    drops = [(j, _NONE) for j in smallest[:share] if system.price]
    additions = [(_NONE, j) for j in strongest if sparsity.is_at_most(count + sparsity.prices[j], system.budget)]
    return drops + additions + [swap[1:] for swap in swaps]


def exchanged_piece(system: System, x: Array, dropped: int, added: int = _NONE) -> Bounds:
    """The piece of x after the exchange. Where an entry is itself a side of a pair, the branch follows it."""
    branch, (rows, columns) = system.branch_at(x), system.plain_sides
    leaving, entering = (system.sparsity.whole(np.array([j] if j != _NONE else [], int)) for j in (dropped, added))
    for row in rows[np.isin(columns, leaving)]:
        branch[row % system.pairs] = row >= system.pairs
    for row in rows[columns == added]:
        branch[row % system.pairs] = row < system.pairs
    return system.piece(branch, np.setdiff1d(np.r_[system.sparsity.zeros(x), leaving], entering))
