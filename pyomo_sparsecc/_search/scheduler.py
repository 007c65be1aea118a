"""Shares out the work of a search among its moves, by what they gain.

The patience of a search grows with the work of its plain steps, and moves use it up until one of them gains. Each move
gets a share of what is left as its first slice. `Slice` lengthens that for as long as the move gains.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._basics.effort import LEAST_PATIENCE, LONGEST_MOVE, MOST_LONG_SLICES, MOST_SLICES, QUICK_PATIENCE, SLOW_PATIENCE
from .._state.context import Context
from .._state.slice import Slice
from .._state.state import State


class Claim(NamedTuple):
    """What a move asks for."""

    share: float | Callable[[State], float]  # of the patience that is left
    least: Callable[[State], float] | None = None  # the ticks of its first piece of work, which cannot be stopped
    odds: Callable[[State], float] | None = None  # that going on beyond that piece leads to an end; None for 1
    may_stretch: bool = False  # it is likely to pay, so it may draw on the patience of a slow solve in order to begin
    factor: float = 1.0  # on the share, in one plan


def granted(claim: Claim, state: State, context: Context) -> Slice | None:
    """None if the slice would not see the move through its first piece of work, even when stretched."""
    plain, idle = state.ticks
    quick, slow = (fixed + share * plain for fixed, share in (QUICK_PATIENCE, SLOW_PATIENCE))
    if state.x is None:  # with nothing to show, no effort is too low and no failure counts
        left, stretch = max(context.effort, 1) * slow, 1.0
    else:
        patience = context.effort * min(quick, slow)
        left, stretch = max(patience - idle, LEAST_PATIENCE * patience), slow / min(quick, slow)
    first = left * claim.factor * (claim.share(state) if callable(claim.share) else claim.share) if left else 0.0
    least = 0.0 if claim.least is None else claim.least(state)
    odds = 1.0 if claim.odds is None else claim.odds(state)
    worth = odds * first * stretch if claim.may_stretch else 0.0
    if first <= 0 or max(first, worth) < least:
        return None
    slices = MOST_LONG_SLICES if first < least else 1 + (MOST_SLICES - 1) * odds
    first = least + odds * max(first - least, 0.0)
    longest = max(max(context.effort, 1) * LONGEST_MOVE, MOST_LONG_SLICES * first)
    return Slice(state, context.clock, first, min(slices * first, longest))
