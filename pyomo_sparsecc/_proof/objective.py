"""Bounds on a nonlinear objective: from interval arithmetic, and from a tangent where it is convex."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, entry_rows, row_sums, with_entries
from .._basics.clock import Clock
from .._basics.tolerances import ROUNDING
from .._structure.monotone import is_semidefinite, least_eigenvalue, unit_diagonal
from .._structure.quadratic_program import convex_hessian
from .._system.bounds import Bounds
from .._system.intervals import ranges
from .._system.nonlinear import NonlinearTerms
from .._system.propagation import implied_bounds
from .._system.quadratic_terms import QuadraticTerms
from .._system.system import System
from .finding import Finding
from .multipliers import dual_bound, with_rounding_room

_MOST_INSTRUCTIONS = 100_000  # intervals take each in Python, which would be seconds for more


class Intervals:
    """The least value of each part of the objective over the bounds that the affine rows imply."""

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        objective, (lower, upper) = system.objective, _box(system)
        if objective is None or objective.nonlinear is None or (lower > upper).any():
            return Finding()
        if objective.nonlinear.length > _MOST_INSTRUCTIONS:
            return Finding()
        slopes, columns = objective.matrix.data, objective.matrix.indices
        linear = slopes * np.where(slopes > 0, lower[columns], upper[columns])
        parts = np.r_[objective.constant, linear, ranges(objective.nonlinear, lower, upper).lower]
        return (
            Finding(merit=float(parts.sum() - ROUNDING * np.abs(parts).sum()))
            if np.isfinite(parts).all()
            else Finding()
        )


def _box(system: System) -> tuple[Array, Array]:
    return implied_bounds(system, with_rounding_room(system, None))


def convexity(system: System, clock: Clock) -> float | None:
    """λ ≥ 0 with ∇²f ⪰ λI in the variables of its nonlinear terms, all over the box; None if that is not shown.

    Each entry of the Hessian has an interval. The matrix of their midpoints, less their radii on its diagonal, is below
    every matrix that they allow.
    """
    assert system.objective is not None and system.objective.nonlinear is not None
    terms, (lower, upper) = system.objective.nonlinear, _box(system)
    if isinstance(terms, QuadraticTerms):
        hessian = system.fact(convex_hessian, clock)
        return None if hessian is None else _least_curvature(system, hessian, clock)
    if ca.OP_FABS in terms.kinds or terms.length > _MOST_INSTRUCTIONS or (lower > upper).any():
        return None
    if ranges(terms, lower, upper).crosses_pole:
        return None
    hessian = ca.hessian(terms.terms, terms.symbols)[0]
    entries = NonlinearTerms(terms.symbols, hessian.nz[:])
    if not hessian.nnz() or entries.function.n_instructions() > _MOST_INSTRUCTIONS:
        return None
    low, high = ranges(entries, lower, upper)[:2]
    layout = sp.csr_array((low, np.array(hessian.row()), np.array(hessian.colind())), shape=hessian.shape)
    on_diagonal = layout.indices == entry_rows(layout)
    radii = row_sums(layout, np.where(on_diagonal, 0.0, (high - low) / 2))
    least = sp.csr_array(with_entries(layout, np.where(on_diagonal, low, (low + high) / 2)) - sp.diags_array(radii))
    least.eliminate_zeros()
    if not np.isfinite(least.data).all() or not is_semidefinite(least, abs(least), clock):
        return None
    return _least_curvature(system, least, clock)


def _least_curvature(system: System, least: sp.csr_array, clock: Clock) -> float:
    assert system.objective is not None
    used = np.flatnonzero(system.objective.in_nonlinear_terms)
    if not (diagonal := least.diagonal()[used]).all():
        return 0.0
    return least_eigenvalue(unit_diagonal(least[used][:, used])[0], clock) * float(diagonal.min())


def tangent_problem(system: System, at: Array, radius: float) -> tuple[System, Bounds]:
    """The objective linearised at a point, and bounds that keep its nonlinear variables within `radius` of there."""
    assert system.objective is not None
    reach = np.where(system.objective.in_nonlinear_terms, radius, np.inf)
    lower, upper = np.maximum(system.bounds.lower, at - reach), np.minimum(system.bounds.upper, at + reach)
    return replace(system, objective=system.objective.linearised(at)), system.bounds._replace(lower=lower, upper=upper)


@dataclass(frozen=True)
class Tangent:
    """A convex f lies above its tangent at `at`, and the multipliers should bound that over the affine rows.

    With a finite radius ρ, `at` must be a solution. If the tangent falls by ε within ρ, it falls by at most tε within
    tρ, where f has risen λ(tρ)²/2 above it. So if ε ≤ λρ²/2, nothing further out is lower.
    """

    at: Array
    radius: float
    multipliers: Array
    expected: float
    clock: Clock

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        curvature, (lower, upper) = system.fact(convexity, self.clock), _box(system)
        assert system.objective is not None and system.objective.nonlinear is not None
        inside = ((lower <= self.at) & (self.at <= upper))[system.objective.in_nonlinear_terms].all()
        if (
            curvature is None
            or not inside
            or not np.isfinite(system.objective.nonlinear.raw_jacobian(self.at).data).all()
        ):
            return Finding()
        bound = dual_bound(*tangent_problem(system, self.at, self.radius), self.multipliers, self.expected)
        fall = system.value(self.at) - bound
        is_local = np.isfinite(self.radius)
        if is_local and not (system.is_solution(self.at, tolerance) and fall <= curvature * self.radius**2 / 2):
            return Finding()
        return Finding(merit=bound) if np.isfinite(bound) else Finding()
