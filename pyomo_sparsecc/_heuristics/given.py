"""Points that are already at hand: the start values and the incumbent."""

from .._basics.effort import SMALL_WORK
from .._basics.tolerances import CLEARLY_POSITIVE
from .._finishing.restore import restored
from .._state.context import Context
from .._state.state import State


def offer_start(state: State, context: Context) -> None:
    """The origin comes first, since it is the sparsest solution if it is one."""
    state.offer(state.system.origin())
    state.offer(state.system.start)


def polish_incumbent(state: State, context: Context) -> None:
    """Moves it to the sparsest vertex of its branch, or under an objective drops the entries that are nearly zero."""
    system, x, polisher = state.system, state.point, context.polisher(state.system)
    state.offer_polished(polisher, x)
    if system.objective is not None and not state.count_proven:
        state.offer(polisher.optimum(x, system.piece(system.branch_at(x), system.sparsity.zeros(x, CLEARLY_POSITIVE))))


def has_rounding_error(state: State, context: Context) -> bool:
    system = state.system
    return state.incumbent.exact and system.nlp_work <= SMALL_WORK and system.residual(state.point) > 0


def refine_incumbent(state: State, context: Context) -> None:
    """Mends the last digits that reductions have cost, so that a round answer comes out round."""
    system, x = state.system, state.point
    if (y := restored(system, x, system.piece(system.branch_at(x)), state.tolerance, context.clock, 0.0)) is not None:
        state.incumbent.refine(y)
