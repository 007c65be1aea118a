"""Leaves no item of a linear system in use that could simply be dropped."""

from .._state.context import Context
from .._state.state import State
from .._system.effort import DROP_LPS
from .exchange import exchanged_piece


def drop_needless_items(state: State, context: Context) -> None:
    """One LP for each item, the smallest first, with it and the unused items at zero.

    The support only shrinks, so an item that is needed once stays needed, and one pass is enough.
    """
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    undecided = set(state.undecided.tolist())
    candidates = [j for j in sparsity.smallest_first(state.point).tolist() if j in undecided]
    for j in candidates[: context.rounds(DROP_LPS, system)]:
        x = state.point
        if sparsity.in_use(x)[sparsity.item[j]]:
            state.offer(polisher.vertex(x, exchanged_piece(system, x, j), sparsity.reweighted(x)))
