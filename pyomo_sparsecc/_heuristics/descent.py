"""Local search under an objective: descent across biactive pairs, and dropping or adding entries."""

from __future__ import annotations

import numpy as np

from .._backends.highs import LpResult
from .._finishing.polisher import Polisher
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.system import Bounds, System

_CROSSINGS = 50
_LP_FLIPS = 20
_RADIUS = 1e-2
_TRIES = 25
_TRY_WORK = 600_000


def cross_branches(polisher: Polisher, x: Array) -> Array:
    """Follows descent branches from the solution x until the multipliers show none."""
    system = polisher.system
    for _ in range(_CROSSINGS):
        branch = _descent_branch(polisher, x)
        y = None if branch is None else polisher.optimum(x, system.piece(branch, system.zeros(x)))
        if y is None or system.merit(y) >= system.merit(x) - system.resolution(system.value(x)):
            break
        x = y
    return x


def _descent_branch(polisher: Polisher, x: Array) -> Array | None:
    """A branch through x on which the linearised objective falls.

    A negative multiplier on the side held at zero says that raising it would pay. Multipliers need not be
    unique, so each flip is tried on the LP, and its new multipliers guide the next.
    """
    system = polisher.system
    biactive, branch, gradient = system.biactive(x), system.branch_at(x), system.gradient(x)
    least = 1e-8 * max(np.abs(gradient).max(), 1e-3)
    seen: set[bytes] = set()
    for _ in range(_LP_FLIPS if len(biactive) else 0):
        seen.add(branch.tobytes())
        vertex = _first_order(polisher, x, branch, gradient)
        if not vertex.optimal:
            break
        if len(seen) > 1 and gradient @ (vertex.point - x) < -least * _RADIUS:
            return branch
        multipliers = vertex.row_duals[system.zeroed_rows(branch)[biactive]]
        wanting = biactive[np.argsort(multipliers)[: np.count_nonzero(multipliers < -least)]]
        flips = [wanting, *wanting[:, None]]
        options = (branch ^ np.isin(np.arange(system.pairs), flip) for flip in flips)
        unseen = next((option for option in options if option.tobytes() not in seen), None)
        if unseen is None:
            break
        branch = unseen
    return None


def exchange_entries(best: Incumbent, context: Context, adding: bool) -> None:
    """Drops entries while that pays. With `adding` it also tries new ones, alone and in place of an old one."""
    system, polisher = best.system, context.polisher(best.system)
    tries, idle = context.budget(_TRIES, _TRY_WORK, system), 0
    failed: set[tuple[int, int]] = set()
    while idle < tries and not best.proven:
        x = best.point
        move = next((move for move in _moves(polisher, x, tries, adding) if move not in failed), None)
        if move is None:
            break
        y = polisher.optimum(x, _exchanged_piece(system, x, *move))
        if y is not None and best.offer(cross_branches(polisher, y)):
            context.record("search", system, best.point)
            failed, idle = (set() if adding else failed), 0
        else:
            failed.add(move)
            idle += 1


def _moves(polisher: Polisher, x: Array, tries: int, adding: bool) -> list[tuple[int, int]]:
    """(dropped, added) entries, the likeliest first, with −1 for none."""
    system = polisher.system
    support = system.support(x)
    smallest = support[np.argsort(np.abs(x[support]))].tolist()
    if not adding:
        return [(j, -1) for j in smallest]
    zeros = system.zeros(x)
    pull = np.abs(_first_order(polisher, x, system.branch_at(x), system.gradient(x)).column_duals[zeros])
    share = max(tries // 3, 1)
    strongest = zeros[np.argsort(-pull)][:share].tolist()
    swaps = sorted((i + k, j, new) for i, j in enumerate(smallest[:share]) for k, new in enumerate(strongest))
    return [(j, -1) for j in smallest[:share]] + [(-1, j) for j in strongest] + [swap[1:] for swap in swaps]


def _exchanged_piece(system: System, x: Array, dropped: int, added: int) -> Bounds:
    """The piece of x after the exchange. Where an entry is itself a side of a pair, the branch follows it."""
    branch = system.branch_at(x)
    rows, columns = system.plain_sides
    for row in rows[columns == dropped]:
        branch[row % system.pairs] = row >= system.pairs
    for row in rows[columns == added]:
        branch[row % system.pairs] = row < system.pairs
    return system.piece(branch, np.setdiff1d(np.append(system.zeros(x), dropped), [added, -1]))


def _first_order(polisher: Polisher, x: Array, branch: Array, gradient: Array) -> LpResult:
    """The best short step from x on a branch, by the linearised objective, with the zeros of x kept."""
    piece = polisher.system.piece(branch, polisher.system.zeros(x))
    piece = piece._replace(lower=np.maximum(piece.lower, x - _RADIUS), upper=np.minimum(piece.upper, x + _RADIUS))
    return polisher.lp(x).solve(piece, cost=gradient)
