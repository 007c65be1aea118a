"""How near its bound an answer must be for the user to be content."""

from __future__ import annotations

from typing import NamedTuple


class GapLimit(NamedTuple):
    """In the units of the user's objective, or else of the whole system's count."""

    relative: float = 0.0
    absolute: float = 0.0
    outside: float = 0.0  # what a reduction has left out of the value

    def allowed(self, value: float, bound: float) -> float:
        """The gap that is enough for any answer whose value lies between these two."""
        value, bound = value + self.outside, bound + self.outside
        return max(self.absolute, self.relative * max(bound, -value, 0.0)) if self.relative else self.absolute


NO_GAP = GapLimit()
