"""Why no derivative is given."""

from __future__ import annotations

from .._state.state import State
from .tangent_cone import Cone


class Ends(Exception):
    """The linearised system, `cone`, has no solution in that direction, or none was found."""

    def __init__(self, cone: Cone, state: State) -> None:
        self.cone, self.state = cone, state


class Jumps(Exception):
    """Solutions lie nearby, but no optimum follows at a finite rate."""


class NotOptimal(Exception):
    """A better solution was found next to the point."""


class NoMultipliers(Exception):
    """The point is not stationary, and yet no better one was found."""


class StepDisagrees(Exception):
    """A small step does not go where the linearisation says."""
