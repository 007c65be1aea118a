"""Local search for a sparser solution: drops, swaps, pivots, and crossings at biactive pairs."""

import numpy as np

from .._basics.arrays import Array
from .._basics.effort import WALK_ENTRIES
from .._basics.tolerances import NOISE
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State
from .walk import Tableau, tableau_size, walk

_IDLE_ROUNDS = 8  # in a row: later ones seldom gain
_PATIENCE = 100  # pivots without a gain: five times the tabu tenure, after which a jump gains more
_PATIENCE_ENTRIES = 1_500_000  # of the tableau, over those pivots, so that a walk on a large one ends as soon
_TILT = 0.5  # the spread of the weights' logarithms: enough to break ties, and too little to lose the support
_UPHILL = 0.3  # the chance of moving to a vertex with one more nonzero: under a half, or the search would drift upward


def search_neighbours(state: State, context: Context) -> None:
    """An iterated local search. Each round jumps to a nearby vertex by an LP, and then walks from there by pivots."""
    system, polisher, rng = state.system, context.polisher(state.system), context.rng(0)
    current, idle = state.point, 0
    while idle < _IDLE_ROUNDS * context.effort and context.goes_on and not state.settled:
        x = _reweight(polisher, current, rng, drop=idle % 2 == 1)
        jumped = state.offer(x)
        start = current if x is None else x
        walked = not state.settled and state.offer(_pivot(polisher, start, state.proven.count, rng))
        idle = 0 if jumped or walked else idle + 1
        # Moving on among vertices that are as sparse, or nearly, reaches far more than jumps from one would.
        is_level = system.sparsity.count(start) <= state.merit + (rng.random() < _UPHILL)
        current = state.point if not idle else start if is_level else current


def _reweight(polisher: Polisher, x: Array, rng: np.random.Generator, drop: bool) -> Array | None:
    """Another vertex, under randomly tilted weights and perhaps without one of the smaller entries of x."""
    system, count = polisher.system, polisher.system.sparsity.count(x)
    support = system.sparsity.support(x)
    dropped = support[np.argsort(system.sparsity.sizes(x)[support] * rng.exponential(size=len(support)))[: int(drop)]]
    dropped = system.sparsity.whole(dropped)
    weights = (
        system.sparsity.reweighted(x, 0.1) * np.exp(_TILT * rng.standard_normal(system.size))[system.sparsity.item]
    )
    branch, biactive = system.branch_at(x), system.biactive(x)
    if len(biactive):  # let the LP choose which way to leave each biactive pair
        piece = system.piece(branch, dropped)
        piece.row_upper[system.zeroed_rows(branch)[biactive]] = np.inf
        vertex = polisher.lp(x).solve(piece, weights)
        if not vertex.optimal:
            return None
        g, h = system.sides(polisher.lp(x).rows(vertex.point))
        branch[biactive] = (h < g + NOISE * rng.standard_normal(system.pairs))[biactive]
    y = polisher.vertex(x, system.piece(branch, dropped), weights, count)
    if y is None:
        return None
    return polisher.best_of([polisher.vertex(y, system.piece(branch), system.sparsity.reweighted(y), count), y])


def _pivot(polisher: Polisher, x: Array, enough: float, rng: np.random.Generator) -> Array | None:
    """The end of a tabu walk from x on its own branch, if the tableau is small enough and the walk gains."""
    system = polisher.system
    piece = system.piece(system.roomiest_branch(x))
    size = tableau_size(system, piece)
    if not 0 < size <= WALK_ENTRIES or system.sparsity.has_groups:
        return None
    y = walk(Tableau(system, piece, x), min(_PATIENCE, _PATIENCE_ENTRIES // size, size), enough, rng, polisher.clock)
    if y is None:
        return None
    found = polisher.exact(y)
    return polisher.polish(y) if found is None else found
