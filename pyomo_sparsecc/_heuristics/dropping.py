"""Leaves no item of a linear system in use that could simply be dropped."""

import numpy as np

from .._basics.arrays import Array
from .._basics.effort import DROP_LPS
from .._basics.tolerances import NOISE
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State
from .exchange import exchanged_piece


def drop_needless_items(state: State, context: Context) -> None:
    """One LP for each item, the smallest first, with it and the unused items at zero.

    The support only shrinks, so an item that is needed once stays needed, and one pass is enough.
    """
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    for j in sparsity.smallest_first(state.point)[: context.rounds(DROP_LPS, system)].tolist():
        x = state.point
        if sparsity.in_use(x)[sparsity.item[j]] and (system.pairs or _can_vanish(polisher, x, j)):
            state.offer(polisher.vertex(x, exchanged_piece(system, x, j), sparsity.reweighted(x)))


def _can_vanish(polisher: Polisher, x: Array, variable: int) -> bool:
    """By minimising its item. From the last vertex that takes a few pivots, where showing a set empty takes many."""
    system = polisher.system
    item = 1.0 * (system.sparsity.item == system.sparsity.item[variable])
    vertex = polisher.lp(x).solve(system.bounds.with_zeros(system.sparsity.zeros(x)), item)
    return vertex.optimal and item @ np.abs(vertex.point) <= NOISE
