"""Replaces a quadratic objective that is linear on the solutions, as revenue, price × output, is by strong duality.

Every G_i H_i is zero at a solution, so F = f + Σ w_i G_i H_i equals f there for any weights. The weights are fitted so
that F has no products left, once it is written in the variables that the equations leave free. Each coefficient of F
counts as zero only if it is rounding error beside its own terms. So none is lost beside a larger one, and none is made.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, largest, scale, selector
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.effort import LINEARISED_SIZE
from .._system.elimination import Elimination, eliminated
from .._system.factorisation import FLOPS_PER_SECOND
from .._system.nonlinear import NonlinearTerms
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows
from .._system.system import System
from .._system.tolerances import DATA_ERROR, NOISE, ROUNDING

_FITS = 8  # each gains some digits of the weights, or finds those that are far smaller


class _Quadratic(NamedTuple):
    """½ sᵀ·matrix·s in the free variables s, of which the last is 1. `error` bounds the rounding in each entry."""

    matrix: Array
    error: Array


def with_linear_objective(state: State, context: Context) -> Reduced | None:
    system, clock = state.system, context.clock
    if not _is_bilinear(system):
        return None
    clock.check(max(system.size, system.pairs) ** 3 / FLOPS_PER_SECOND)
    if (space := eliminated(*_equations(system))) is None or (form := _without_products(system, space, clock)) is None:
        return None
    slopes, error = form.matrix[-1, :-1], form.error[-1, :-1]
    gradient = _sparsest_equivalent(np.where(np.abs(slopes) > error, slopes, 0.0), error, space, clock)
    constant = form.matrix[-1, -1] / 2 - gradient @ space.basis[:-1, -1]
    objective = Rows(sp.csr_array(gradient[None]), np.array([constant]))
    return Reduced.to(replace(system, objective=objective), Relation.EQUIVALENT)


def _is_bilinear(system: System) -> bool:
    """Whether the rows are affine, and the objective is quadratic with some variable that enters only in products."""
    terms = None if system.objective is None else system.objective.nonlinear
    if terms is None or not system.affine or not system.pairs or max(system.size, system.pairs) > LINEARISED_SIZE:
        return False
    if ca.OP_FABS in terms.operations or not ca.is_quadratic(terms.terms, terms.symbols):
        return False
    hessian = terms.hessian(system.start, np.ones(1))
    return bool(((hessian.diagonal() == 0) & (abs(hessian).sum(axis=1) > 0)).any())


def _equations(system: System) -> tuple[sp.csr_array, Array]:
    """E and b, with a row for each fixed variable."""
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows, fixed = system.general_rows[row_lower == row_upper], np.flatnonzero(lower == upper)
    matrix = sp.vstack([system.rows.matrix[rows], selector(fixed, system.size)], format="csr")
    return matrix, np.r_[(system.bounds.row_lower - system.rows.constant)[rows], lower[fixed]]


def _without_products(system: System, space: Elimination, clock: Clock) -> _Quadratic | None:
    """F for weights that leave it linear, by least squares on what is left of its products, again and again."""
    homogeneous = sp.hstack([system.rows.matrix, sp.csr_array(system.rows.constant[:, None])], format="csr")
    f = system.objective
    assert f is not None and f.nonlinear is not None
    unsigned = Rows(f.magnitudes, np.abs(f.constant), f.nonlinear.unsigned(), f.nonlinear_rows)
    (g, h), weights, own, own_terms = system.sides(homogeneous), np.zeros(system.pairs), *map(_as_matrix, (f, unsigned))
    free_g, free_h = (side @ space.basis[:, :-1] for side in (g, h))
    fit = _least_squares(free_g, free_h)
    for _ in range(_FITS):
        clock.check()
        half, half_terms = g.T @ scale(h, weights), abs(g).T @ abs(scale(h, weights))
        form = _in_free_variables(own + half + half.T, own_terms + half_terms + half_terms.T, space)
        products = np.where(np.abs(form.matrix) <= form.error, 0.0, form.matrix)[:-1, :-1]
        if not products.any():
            return form
        step = fit(np.sum((free_g @ products) * free_h, axis=1))
        if not step.any():
            break
        weights = np.where(np.abs(weights - step) > DATA_ERROR * np.abs(step), weights - step, 0.0)
    return None


def _as_matrix(f: Rows) -> sp.csr_array:
    """Q with f(x) = ½ (x, 1)ᵀ Q (x, 1)."""
    assert f.nonlinear is not None
    zero = np.zeros(f.matrix.shape[1])
    gradient = NonlinearTerms(f.nonlinear.symbols, ca.gradient(f.nonlinear.terms, f.nonlinear.symbols))  # with no cap
    hessian, slopes = gradient.raw_jacobian(zero), f.matrix + sp.csr_array(gradient.values(zero)[None])
    return sp.block_array([[hessian, slopes.T], [slopes, sp.csr_array(2 * f(zero)[None])]], format="csr")


def _least_squares(g: Array, h: Array) -> Callable[[Array], Array]:
    """(g_iᵀ M h_i for each pair) → the w for which Σ w_i (g_i h_iᵀ + h_i g_iᵀ) is nearest to M, without its noise."""
    mixed = g @ h.T
    normal = (g @ g.T) * (h @ h.T) + mixed * mixed.T
    factors = np.where(normal.diagonal() > ROUNDING**2, 1 / np.sqrt(normal.diagonal()), 0.0)
    root, order, rank, _ = scipy.linalg.lapack.dpstrf(factors[:, None] * normal * factors, tol=ROUNDING)
    used = order[:rank] - 1

    def fit(right: Array) -> Array:
        w = np.zeros(len(right))
        if rank:
            w[used] = scipy.linalg.cho_solve((root[:rank, :rank], False), (factors * right)[used], check_finite=False)
        return factors * np.where(np.abs(w) > NOISE * largest(w), w, 0.0)

    return fit


def _in_free_variables(matrix: sp.csr_array, terms: sp.csr_array, space: Elimination) -> _Quadratic:
    """ZᵀQZ. With QZ = EᵀY on the basic variables, a Z that misses the equations by EZ is wrong by YᵀEZ each way."""
    z, sizes, equations = space.basis, np.abs(space.basis), space.equations
    slopes = matrix @ z
    misses = np.abs(equations @ z) + ROUNDING * (abs(equations) @ sizes)
    inherited = np.abs(space.inverse.T @ slopes[space.basic]).T @ misses
    return _Quadratic(z.T @ slopes, ROUNDING * (sizes.T @ (terms @ sizes)) + 2 * (inherited + inherited.T))


def _sparsest_equivalent(slopes: Array, error: Array, space: Elimination, clock: Clock) -> Array:
    """A gradient of least ℓ1 norm among those with these slopes in the free variables. A tree is quicker on that."""
    equations, free, z = space.equations[:, :-1], space.free[:-1], space.basis[:-1, :-1]
    (count, size), unit = equations.shape, largest(slopes) or 1.0
    identity, multipliers = selector(np.arange(size), size), np.full(count, np.inf)
    given = (slopes / unit) @ selector(free, size)
    bounds = Bounds(np.r_[np.zeros(2 * size), -multipliers], np.full(2 * size + count, np.inf), given, given)
    simplex = Simplex(sp.hstack([identity, -identity, equations.T], format="csr"), clock)
    point = simplex.solve(np.r_[np.ones(2 * size), np.zeros(count)], bounds).point
    gradient = point[:size] - point[size : 2 * size]
    gradient = unit * np.where(np.abs(gradient) > NOISE, gradient, 0.0)
    lost = slopes - gradient @ z  # to the LP's tolerance
    gradient[free] += np.where(np.abs(lost) > error + ROUNDING * (np.abs(gradient) @ np.abs(z)), lost, 0.0)
    return gradient
