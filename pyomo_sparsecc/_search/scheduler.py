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

Measure = float | Callable[[State], float]


class Claim(NamedTuple):
    """What a move asks for."""

    share: Measure  # of the patience that is left
    least: Measure = 0.0  # the ticks of its first piece of work, which cannot be stopped
    first_odds: Measure = 0.0  # that this piece pays. By so much it may draw on a slow solve's patience to begin.
    later_odds: Measure = 1.0  # that going on beyond it leads to an end
    factor: float = 1.0  # on the share, in one plan


def _of(measure: Measure, state: State) -> float:
    return measure(state) if callable(measure) else measure


def granted(claim: Claim, state: State, context: Context) -> Slice | None:
    """None if the slice would not see the move through its first piece of work, even when stretched."""
    plain, idle = state.ticks
    quick, slow = (fixed + share * plain for fixed, share in (QUICK_PATIENCE, SLOW_PATIENCE))
    if state.x is None:  # with nothing to show, no effort is too low and no failure counts
        left, stretch = max(context.effort, 1) * slow, 1.0
    else:
        patience = context.effort * min(quick, slow)
        left, stretch = max(patience - idle, LEAST_PATIENCE * patience), slow / min(quick, slow)
    first = left * claim.factor * _of(claim.share, state) if left else 0.0
    least, odds = _of(claim.least, state), _of(claim.later_odds, state)
    if first <= 0 or first * max(_of(claim.first_odds, state) * stretch, 1.0) < least:
        return None
    slices = MOST_LONG_SLICES if first < least else 1 + (MOST_SLICES - 1) * odds
    first = least + odds * max(first - least, 0.0)
    longest = max(max(context.effort, 1) * LONGEST_MOVE, MOST_LONG_SLICES * first)
    return Slice(state, context.clock, first, min(slices * first, longest))
