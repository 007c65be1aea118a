"""Replaces a quadratic objective that is linear on the solutions, as revenue, price × output, is by strong duality.

Every G_i H_i is zero at a solution, so F = f + Σ w_i G_i H_i equals f there for any weights. F is linear along the
equations Ex = b if dᵀ∇²f d/2 + Σ w_i (∇G_i·d)(∇H_i·d) = 0 whenever Ed = 0. So w is fitted to random directions d by
least squares, and accepted if only rounding error is left, in further directions too.
"""

from dataclasses import replace

import casadi as ca
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, largest, selector
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.effort import LINEARISED_PAIRS
from .._system.factorisation import FLOPS_PER_SECOND, projector
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows
from .._system.system import System
from .._system.tolerances import NOISE, ROW_ERROR

_SPARE_DIRECTIONS = 20  # for the fit, and as many again for the check


def with_linear_objective(state: State, context: Context) -> Reduced | None:
    system, clock = state.system, context.clock
    if (hessian := _bilinear_hessian(system)) is None:
        return None
    equations, targets = _equations(system)
    if (project := projector(equations, clock)) is None:
        return None
    clock.check(system.pairs**3 / FLOPS_PER_SECOND)
    # The first column becomes a point on the equations, and the others directions along them.
    columns = np.random.default_rng(0).standard_normal((system.size, 1 + system.pairs + 2 * _SPARE_DIRECTIONS))
    columns[:, 0], sides = 0.0, np.outer(targets, np.arange(columns.shape[1]) == 0)
    columns = project(columns, sides) if len(targets) else columns
    if largest(equations @ columns - sides) > ROW_ERROR * largest(columns):
        return None
    if (weights := _cancelling_weights(system, hessian, columns[:, 1:])) is None:
        return None
    x = columns[:, 0]
    (g, h), (g_slopes, h_slopes) = system.sides(system.rows(x)), system.sides(system.rows.matrix)
    value, gradient = system.value(x) + weights @ (g * h), system.gradient(x)
    gradient = _sparsest_equivalent(gradient + (weights * h) @ g_slopes + (weights * g) @ h_slopes, equations, clock)
    if not gradient.any():
        return None
    objective = Rows(sp.csr_array(gradient[None]), np.array([value - gradient @ x]))
    return Reduced.to(replace(system, objective=objective), Relation.EQUIVALENT)


def _bilinear_hessian(system: System) -> sp.csr_array | None:
    """If the rows are affine, and the objective is quadratic with some variable that enters only through products."""
    terms = None if system.objective is None else system.objective.nonlinear
    if terms is None or not system.affine or not 0 < system.pairs <= LINEARISED_PAIRS:
        return None
    if not ca.is_quadratic(terms.terms, terms.symbols):
        return None
    hessian = terms.hessian(system.start, np.ones(1))
    return hessian if ((hessian.diagonal() == 0) & (abs(hessian).sum(axis=1) > 0)).any() else None


def _equations(system: System) -> tuple[sp.csr_array, Array]:
    """E and b, with a row for each fixed variable."""
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows, fixed = system.general_rows[row_lower == row_upper], np.flatnonzero(lower == upper)
    matrix = sp.vstack([system.rows.matrix[rows], selector(fixed, system.size)], format="csr")
    return matrix, np.r_[(system.bounds.row_lower - system.rows.constant)[rows], lower[fixed]]


def _cancelling_weights(system: System, hessian: sp.csr_array, directions: Array) -> Array | None:
    products = np.multiply(*system.sides(system.rows.matrix @ directions)).T
    curvatures = np.sum(directions * (hessian @ directions), axis=0) / 2
    fitted = slice(-_SPARE_DIRECTIONS)
    weights = scipy.linalg.lstsq(products[fitted], -curvatures[fitted], cond=ROW_ERROR, lapack_driver="gelsy")[0]
    terms = np.abs(curvatures) + np.abs(products) @ np.abs(weights)
    return weights if largest(curvatures + products @ weights) <= ROW_ERROR * largest(terms) else None


def _sparsest_equivalent(gradient: Array, equations: sp.csr_array, clock: Clock) -> Array:
    """min ‖c‖₁ over c = gradient − Eᵀu, which all agree on the equations. It takes out terms that only cancel."""
    (count, size), unit = equations.shape, largest(gradient) or 1.0
    identity, free = selector(np.arange(size), size), np.full(count, np.inf)
    bounds = Bounds(np.r_[np.zeros(2 * size), -free], np.full(2 * size + count, np.inf), *[gradient / unit] * 2)
    simplex = Simplex(sp.hstack([identity, -identity, equations.T], format="csr"), clock)
    vertex = simplex.solve(np.r_[np.ones(2 * size), np.zeros(count)], bounds)
    if not vertex.optimal:
        return gradient
    slopes = vertex.point[:size] - vertex.point[size : 2 * size]
    return unit * np.where(np.abs(slopes) > NOISE * largest(slopes), slopes, 0.0)
