"""Points that are already at hand: the start values, the incumbent, and other solvers' inexact points."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._system.tolerances import CLEARLY_POSITIVE

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State


def offer_start(state: State, context: Context) -> None:
    state.offer(state.system.start)


def polish_incumbent(state: State, context: Context) -> None:
    """Moves it to the sparsest vertex of its branch, or under an objective drops the entries that are nearly zero."""
    system, x, polisher = state.system, state.point, context.polisher(state.system)
    state.offer_polished(polisher, x)
    if system.objective is not None and not state.count_proven:
        state.offer(polisher.optimum(x, system.piece(system.branch_at(x), system.sparsity.zeros(x, CLEARLY_POSITIVE))))


def has_hints(state: State, context: Context) -> bool:
    return state.x is not None and bool(state.hints)


def polish_hints(state: State, context: Context) -> None:
    polisher = context.polisher(state.system)
    while state.hints:
        state.offer_polished(polisher, state.hints.pop(0))
