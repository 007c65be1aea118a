"""How long a search may go on: a first slice, and more for as long as it pays."""

from __future__ import annotations

import math

from .._system.effort import Budget
from .context import Context
from .state import State

_NARROWING = 0.85  # the count over its bound must fall to this share to count as a gain
_GROWTH = 3  # times all the work up to the last gain, which may be spent on the next


class Slice:
    """Work is counted in LPs, or in whatever costs about as much."""

    def __init__(self, state: State, context: Context, first: Budget, most: Budget) -> None:
        self._first, self._most = (context.rounds(budget, state.system) for budget in (first, most))
        self._state = state
        self._gap, self._spent, self._spent_to_gain = _gap(state), 0.0, 0.0

    @property
    def left(self) -> int:
        allowed = min(self._first + (1 + _GROWTH) * self._spent_to_gain, self._most)
        return max(math.ceil(allowed - self._spent), 0)

    def spend(self, work: float) -> None:
        self._spent += work
        if (gap := _gap(self._state)) <= _NARROWING * self._gap:
            self._gap, self._spent_to_gain = gap, self._spent


def _gap(state: State) -> float:
    """As a ratio, so that a bound that doubles is a gain, however far above it the count still lies."""
    return state.merit / max(state.proven.count, float(state.system.sparsity.weights.min()))
