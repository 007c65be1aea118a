"""Replaces a quadratic objective that is linear on the solutions, as revenue, price × output, is by strong duality.

Every G_i H_i is zero at a solution, so F = f + Σ w_i G_i H_i equals f there for any weights. The weights are fitted so
that F has no products left, once it is written in the variables that the equations leave free. Each coefficient of F
counts as zero only if it is rounding error beside its own terms. So none is lost beside a larger one, and none is made.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._algebra.elimination import Elimination
from .._basics.arrays import Array, largest
from .._basics.clock import Clock
from .._basics.tolerances import DATA_ERROR, NOISE, ROUNDING
from .._state.context import Context
from .._state.state import State
from .._system.nonlinear import NonlinearTerms
from .._system.quadratic_terms import QuadraticTerms
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows
from .._system.system import System
from .quadratic_forms import (
    Quadratic,
    free_variables,
    homogeneous_sides,
    in_free_variables,
    sparsest_equivalent,
    weighted_gap,
)

_FITS = 8  # each gains some digits of the weights, or finds those that are far smaller


def with_linear_objective(state: State, context: Context) -> Reduced | None:
    system, clock = state.system, context.clock
    if not _is_bilinear(system) or (space := system.fact(free_variables, clock)) is None:
        return None
    if (form := _without_products(system, space, clock)) is None:
        return None
    gradient = sparsest_equivalent(form.cleaned[-1, :-1], form.error[-1, :-1], space, clock)
    constant = form.matrix[-1, -1] / 2 - gradient @ space.basis[:-1, -1]
    objective = Rows(sp.csr_array(gradient[None]), np.array([constant]))
    return Reduced.to(replace(system, objective=objective), Relation.EQUIVALENT)


def _is_bilinear(system: System) -> bool:
    """Whether the rows are affine, and the objective is quadratic with some variable that enters only in products."""
    terms = None if system.objective is None else system.objective.nonlinear
    if terms is None or not system.affine or not system.pairs:
        return False
    is_graph = not isinstance(terms, QuadraticTerms)
    if is_graph and (ca.OP_FABS in terms.kinds or not ca.is_quadratic(terms.terms, terms.symbols)):
        return False
    hessian = terms.hessian(system.start, np.ones(1))
    return bool(((hessian.diagonal() == 0) & (abs(hessian).sum(axis=1) > 0)).any())


def _without_products(system: System, space: Elimination, clock: Clock) -> Quadratic | None:
    """F for weights that leave it linear, by least squares on what is left of its products, again and again."""
    f = system.objective
    assert f is not None and f.nonlinear is not None
    unsigned = Rows(f.magnitudes, np.abs(f.constant), f.nonlinear.unsigned(), f.nonlinear_rows)
    weights, own, own_terms = np.zeros(system.pairs), _as_matrix(f), _as_matrix(unsigned)
    free_g, free_h = (side @ space.basis[:, :-1] for side in homogeneous_sides(system))
    fit = _least_squares(free_g, free_h)
    for _ in range(_FITS):
        clock.check()
        gap, terms = weighted_gap(system, weights)
        form = in_free_variables(own + gap, own_terms + terms, space)
        products = form.cleaned[:-1, :-1]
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
