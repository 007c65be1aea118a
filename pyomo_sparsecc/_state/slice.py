"""How long a move may go on: a first slice of work, and more for as long as it pays."""

from __future__ import annotations

import math

from .._basics.clock import Clock
from .._basics.effort import GROWTH, NARROWING
from .state import State


class Slice:
    """Any better solution renews the first slice. A clearly narrower gap adds a multiple of all that the move spent."""

    def __init__(self, state: State, clock: Clock, first: float, most: float) -> None:
        self._state, self._clock, self._first, self._most = state, clock, first, most
        self._started, self._end = clock.ticks, first
        self._spent_to_gain: int | None = None  # up to the last better incumbent
        self._x, self._merit = state.x, state.merit  # at the last gain
        self._marks = state.merit, state.bound  # at the last clear one
        self._bound = -math.inf  # the last that a tree told

    def renewed(self, state: State) -> Slice:
        """As long again, for one of several trees."""
        return Slice(state, self._clock, self._first, self._most)

    def idle(self, before: float) -> float:
        """The ticks since the last better incumbent, of which `before` had passed when the move began.

        A tree that has closed its own gap has done the work of any patience, even if its bound rests on a guess.
        """
        if self._state.x is not None and self._bound >= self._state.merit - self._state.gap:
            return math.inf
        spent = self._clock.ticks - self._started
        self.left()
        return before + spent if self._spent_to_gain is None else spent - self._spent_to_gain

    def left(self, merit: float = math.inf, bound: float = -math.inf) -> float:
        """In ticks. A tree tells its own merit and bound, which the state may not know or trust."""
        state, spent = self._state, self._clock.ticks - self._started
        self._bound = bound if bound > -math.inf else self._bound
        merit, bound = min(merit, state.merit), max(bound, state.bound)
        is_clear = self._is_clearly_narrower(merit, bound)
        if is_clear or state.x is not self._x or merit < self._merit - state.gap:
            self._end = max(self._end, self._first + spent * (1 + GROWTH * is_clear))
            self._spent_to_gain = self._spent_to_gain if state.x is self._x else spent
            self._x, self._merit = state.x, merit
        if is_clear:
            self._marks = merit, bound
        return min(self._end, self._most) - spent

    def _is_clearly_narrower(self, merit: float, bound: float) -> bool:
        """A bound on a count is judged beside itself too, however far above it the count still lies."""
        old_merit, old_bound = self._marks
        has_risen = self._state.system.objective is None and NARROWING * bound > old_bound
        return has_risen or merit - bound < NARROWING * (old_merit - old_bound)
