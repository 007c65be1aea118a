"""Among the moves that a linearised system allows: the shortest of those that keep the most zeros."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import projector
from .._basics.arrays import Array, largest, scale
from .._basics.clock import Clock
from .._basics.tolerances import LP_FALLBACK, NOISE, ROUNDING
from .._search.solve import solve_system
from .._state.context import Context
from .._system.bounds import Bounds
from .._system.nonlinear import NonlinearTerms, casadi_matrix
from .._system.rows import Rows
from .._system.system import System
from .refusals import Ends
from .tangent_cone import Cone


def shortest_of_the_sparsest(cone: Cone, lengths: Array, context: Context) -> Array:
    """One factorisation does if the counted zeros can stay, and no inequality is in the way."""
    system, bounds = cone.system, cone.system.bounds.with_zeros(cone.system.sparsity.columns)
    if (d := _least_move(system, bounds, lengths, context.clock)) is not None:
        return d
    sparsest = solution_of(cone, system, context)
    bounds = system.bounds.with_zeros(system.sparsity.zeros(sparsest))
    if (d := _least_move(system, bounds, lengths, context.clock)) is not None:
        return d
    norm = quadratic(sp.diags_array((lengths / largest(lengths)) ** 2, format="csr"))
    shortest = replace(system, bounds=bounds, sparsity=system.sparsity.nothing(), objective=norm, start=sparsest)
    state = solve_system(shortest, replace(context, effort=0.0))
    d = state.point if state.x is not None and state.incumbent.exact else sparsest
    # Least squares on its face gives the last digits.
    tight = np.r_[np.abs(d), np.abs(system.rows(d))] <= LP_FALLBACK * largest(d)
    ends = (np.r_[bounds.lower, bounds.row_lower], np.r_[bounds.upper, bounds.row_upper])
    (lower, row_lower), (upper, row_upper) = (
        np.split(np.where(tight & np.isfinite(ends).any(axis=0), 0.0, end), [system.size]) for end in ends
    )
    sharp = _least_move(system, Bounds(lower, upper, row_lower, row_upper), lengths, context.clock)
    return d if sharp is None else sharp


def solution_of(cone: Cone, system: System, context: Context) -> Array:
    state = solve_system(system, context)
    if state.x is None or not state.incumbent.exact:
        raise Ends(cone, state)
    return state.x


def _least_move(system: System, bounds: Bounds, lengths: Array, clock: Clock) -> Array | None:
    """min ‖lengths · d‖ subject to the equations alone, if that meets the inequalities and the pairs too."""
    lower, upper, row_lower, row_upper = system.folded(bounds)
    d, free = np.where(lower >= upper, lower, 0.0), np.flatnonzero(lower < upper)
    equations = system.rows.matrix[system.general_rows[row_lower == row_upper]]
    weighted = scale(equations[:, free], np.ones(equations.shape[0]), 1 / lengths[free])
    if weighted.nnz and (project := projector(weighted, clock)) is not None:
        d[free] = project(np.zeros(len(free)), -(equations @ d)) / lengths[free]
    d = d.clip(*bounds[:2])
    room = NOISE * system.terms(d) + ROUNDING * largest(system.terms(d)) + np.finfo(float).tiny
    return d if (replace(system, bounds=bounds).violations(d, 1 / room) <= 1).all() else None


def quadratic(hessian: sp.csr_array) -> Rows:
    """½ dᵀHd."""
    d = ca.SX.sym("x", hessian.shape[0])
    terms = NonlinearTerms(d, ca.dot(d, casadi_matrix(hessian) @ d) / 2)
    return Rows(sp.csr_array((1, hessian.shape[0])), np.zeros(1), terms, np.zeros(1, int))
