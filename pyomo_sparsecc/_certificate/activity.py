"""Which rows, bounds and pieces of Φ are active at a point."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, row_norms, row_sums, scale, selector
from .._basics.tolerances import KINK, STEEPEST
from .._system.domains import kinked_terms
from .._system.quadratic_terms import QuadraticTerms
from .._system.system import System

_STRIDE = 0.5  # of the reach: far enough that a vanishing curvature shows, and still among the points that count as x


class Activity:
    """A row is active if moving each variable by its `reach` could make it so. Rescaling the row changes nothing."""

    def __init__(self, system: System, x: Array, nu: float, reach: Array) -> None:
        self.system, self.x, self.nu, self.reach = system, x, nu, reach
        jacobian, values = system.rows.jacobian(x), system.rows(x)
        self.norms = row_norms(jacobian)
        self.normals = scale(jacobian, 1 / self.norms)
        self.gradient = system.gradient(x)
        near = np.sqrt(row_sums(jacobian, (jacobian.data * reach[jacobian.indices]) ** 2)) + system.allowance(x)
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

        size, counted = system.sparsity.sizes(x), mask_of(system.sparsity.columns, system.size)
        self.kink = counted & (np.abs(size - nu) <= KINK * nu)
        is_steep = counted & (size < nu) & ~self.kink
        at_zero = np.abs(x) <= np.minimum(reach, nu / 2)
        self.zero, self.small, self.nonzero = at_zero & (is_steep | self.kink), is_steep & ~at_zero, counted & ~at_zero
        self.kinked_rows = system.rows.is_nonlinear & (self.norms >= STEEPEST)
        if system.rows.nonlinear is not None:
            self.kinked_rows[system.rows.nonlinear_rows] |= kinked_terms(system.rows.nonlinear, x, reach)
        self._objective = None if system.objective is None else system.objective.nonlinear
        self.kinked_objective = self._objective is not None and bool(kinked_terms(self._objective, x, reach).any())
        if isinstance(self._objective, QuadraticTerms):  # from here on it only gives room for errors, and may give less
            self._objective = self._objective.without_long_products()
        self.smooth = not (self.kinked_objective or self.kinked_rows[self.rows].any())

    @cached_property
    def active_normals(self) -> sp.csr_array:
        """Of the active rows, and then of the active bounds."""
        return sp.vstack([self.normals[self.rows], selector(self.bounded, self.system.size)], format="csr")

    def biactive_sides(self) -> tuple[Array, Array]:
        """Where G and H of each biactive pair stand among the active rows."""
        return np.searchsorted(self.rows, self.biactive), np.searchsorted(self.rows, self.biactive + self.system.pairs)

    def subgradients(self) -> tuple[Array, Array]:
        """The ends of Clarke's interval of price · φ at each entry."""
        steepness = self.system.price * self.system.sparsity.prices / self.nu
        slope = steepness * np.sign(self.x) * ((self.small | self.kink) & ~self.zero)
        other = np.where(self.kink, 0.0, slope)
        return np.minimum(slope, other) - steepness * self.zero, np.maximum(slope, other) + steepness * self.zero

    def multiplier_signs(self) -> tuple[Array, Array]:
        """Intervals for the multipliers of the active rows and bounds. A side's sign is left to each label."""
        may_fall = np.r_[
            self.at_row_upper[self.rows] | (self.rows < 2 * self.system.pairs), self.at_upper[self.bounded]
        ]
        may_rise = np.r_[self.at_row_lower[self.rows], self.at_lower[self.bounded]]
        return np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0)

    @cached_property
    def hessian(self) -> sp.csr_array:
        """Of the objective. A step d within the reach changes the gradient by this times d, and in no other way."""
        size = len(self.x)
        return sp.csr_array((size, size)) if self._objective is None else self._objective.hessian(self.x, np.ones(1))

    def flatness(self, tolerance: float) -> Array:
        """For each variable, the slope that a solver may leave at a flat minimum, as of x⁴, whose Hessian vanishes.

        It is within the tolerance, both as it stands and beside the curvature further out, and a short Newton step
        would remove it.
        """
        if self._objective is None:
            return np.zeros(len(self.x))
        x, reach = self.x, self.reach
        stride = _STRIDE * reach / reach.max() * np.random.default_rng(0).uniform(0.5, 1, len(x))
        ahead, behind = (abs(self._objective.hessian(point, np.ones(1))) @ reach for point in (x + stride, x - stride))
        by_newton = np.abs(self.hessian.diagonal()) * _STRIDE * reach / tolerance
        return np.minimum(np.minimum(ahead, behind), np.minimum(by_newton, tolerance))

    def row_curvature(self, weights: Array) -> Array:
        """For each variable, how far its entry of Σ weights_i ∇row_i can move within the reach."""
        rows = self.system.rows
        if rows.nonlinear is None or not weights[rows.nonlinear_rows].any():
            return np.zeros(len(self.x))
        return abs(rows.nonlinear.hessian(self.x, np.abs(weights[rows.nonlinear_rows]))) @ self.reach
