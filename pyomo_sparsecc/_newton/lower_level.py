"""The equilibrium x(y) of a system that is square once its design variables y are held, and its slopes dx/dy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import NEWTON_ACCURACY, REGULARISATION, ROUGH_ACCURACY, STEP_ACCURACY
from .._structure.matching import matching
from .._system.system import System
from .interior_point import CentralPath
from .linear_system import LinearSystem
from .start import cold_starts, warm_start

_WARM_DISTANCE = 0.03  # from the boundary: room for pairs to change sides under a new design, but only a few steps back


class Equilibrium(NamedTuple):
    """Just short of the end of the central path."""

    x: Array
    slacks: Array


def design_variables(system: System) -> Array:
    """Those that no pair or equation determines."""
    structure = system.fact(matching)
    return np.setdiff1d(structure.free, structure.variables)


class LowerLevel:
    def __init__(self, system: System, clock: Clock) -> None:
        self._system, self._clock, self.linear = system, clock, LinearSystem(system, clock)

    def equilibrium(self, x: Array) -> Equilibrium | None:
        """With the design variables as in x, and from its other values."""
        for start in self._starts(x):
            for point in CentralPath(self.linear, *start):
                if point.gap <= NEWTON_ACCURACY and point.error <= STEP_ACCURACY:
                    return Equilibrium(point.x, point.slacks)
        return None

    def _starts(self, x: Array) -> Iterator[tuple[Array, Array]]:
        yield warm_start(self.linear, x, _WARM_DISTANCE)
        yield from cold_starts(self.linear, x, self._clock)

    def slopes(self, at: Equilibrium, columns: Array) -> Array | None:
        """A column dx/dy for each of these design variables, from H ∇G·dx + G ∇H·dx = 0 and ∇E·dx = 0."""
        g, h = self._system.sides(at.slacks)
        a, b = h / (g + h), g / (g + h)
        if (solve := self.linear.factorise(at.x, a, b, REGULARISATION, ROUGH_ACCURACY)) is None:
            return None
        pushes = self.linear.blended(self.linear.jacobian, a, b)[:, columns].toarray()
        slopes = np.array([-solve(push) for push in pushes.T]).reshape(len(columns), len(at.x)).T
        slopes[columns, np.arange(len(columns))] = 1.0
        return slopes
