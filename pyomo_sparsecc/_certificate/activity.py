"""Which rows, bounds and pieces of Φ are active at a point."""

from __future__ import annotations

import numpy as np

from .._system.arrays import Array, row_norms, scale
from .._system.domain import is_at_kink, nonlinear_terms
from .._system.nonlinear import STEEPEST
from .._system.system import System


class Activity:
    """A row is active if moving each variable by its `reach` could make it so; rescaling the row changes nothing."""

    def __init__(self, system: System, x: Array, nu: float, reach: Array) -> None:
        self.system, self.x, self.nu = system, x, nu
        jacobian, values = system.rows.jacobian(x), system.rows(x)
        self.norms = row_norms(jacobian)
        self.normals = scale(jacobian, 1 / self.norms)
        self.gradient = system.gradient(x)
        near = np.sqrt(scale(jacobian, np.ones(len(values)), reach).power(2).sum(axis=1)) + system.allowance(x)
        self.at_row_lower = values - system.bounds.row_lower <= near
        self.at_row_upper = system.bounds.row_upper - values <= near
        g, h = system.sides(values / near)
        self.at_row_lower[system.zeroed_rows(h < g)] = True  # the point is feasible, so one side is zero
        equalities = system.bounds.row_lower == system.bounds.row_upper
        self.at_row_lower |= equalities
        self.at_row_upper |= equalities
        self.at_lower, self.at_upper = x - system.bounds.lower <= reach, system.bounds.upper - x <= reach
        self.g_zero, self.h_zero = system.sides(self.at_row_lower)
        self.biactive = np.flatnonzero(self.g_zero & self.h_zero)
        self.rows = np.flatnonzero(self.at_row_lower | self.at_row_upper)
        self.bounded = np.flatnonzero(self.at_lower | self.at_upper)

        size = np.abs(x)
        self.zero = system.counted & (size <= np.minimum(reach, nu / 2))
        self.kink = system.counted & (np.abs(size - nu) <= 1e-6 * nu)
        self.small = system.counted & (size < nu) & ~self.zero & ~self.kink
        steep = system.rows.is_nonlinear[self.rows] & (self.norms[self.rows] >= STEEPEST)
        self.steep_objective = not system.linear_program and bool((np.abs(self.gradient) >= STEEPEST).any())
        self.smooth = not (
            steep.any()
            or self.steep_objective
            or any(is_at_kink(curves, x, reach) for curves in nonlinear_terms(system))
        )

    def subgradients(self) -> tuple[Array, Array]:
        """The ends of Clarke's interval of price · φ at each entry."""
        steepness = self.system.price / self.nu
        slope = steepness * np.sign(self.x) * (self.small | self.kink)
        other = np.where(self.kink, 0.0, slope)
        return np.minimum(slope, other) - steepness * self.zero, np.maximum(slope, other) + steepness * self.zero
