"""Frees a variable that equals a variance or a convex cost, if that can never reach its lower bound.

Modellers declare such a total as nonnegative. Without the bound it is substituted, and the objective is a quadratic.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, entry_rows, mask_of, row_sums
from .._state.context import Context
from .._state.state import State
from .._structure.monotone import is_semidefinite
from .._system.quadratic_terms import QuadraticTerms
from .._system.reduction import Reduced, Relation
from .._system.system import System

_MOST_FACTORISATIONS = 20  # for the definitions that are no sums of squares: a model has a few variances, not many


def without_idle_floors(state: State, context: Context) -> Reduced | None:
    system, (lower, upper, row_lower, row_upper) = state.system, state.system.bounds
    if system.objective is None or not isinstance(terms := system.rows.nonlinear, QuadraticTerms):
        return None
    matrix, rows = system.rows.matrix, entry_rows(system.rows.matrix)
    is_total = mask_of(system.objective.matrix.indices, system.size) & np.isfinite(lower) & np.isinf(upper)
    is_total &= (system.rows.pattern.sum(axis=0) == 1) & ~system.rows.in_nonlinear_terms
    is_own = is_total[matrix.indices] & (system.rows.is_nonlinear & (row_lower == row_upper))[rows]
    is_own &= (row_sums(matrix, is_own) == 1)[rows]
    # The total is `factors` times the rest of its row, less the row's bound.
    factors = np.bincount(rows[is_own], -1 / matrix.data[is_own], len(row_lower))
    slopes = np.where(is_own, 0.0, factors[rows] * matrix.data)
    ends = np.where(slopes > 0, lower[matrix.indices], np.where(slopes < 0, upper[matrix.indices], 0.0))
    least = row_sums(matrix, slopes * ends) + factors * (system.rows.constant - row_lower)
    is_own &= least[rows] >= lower[matrix.indices]
    factors = factors * mask_of(rows[is_own], len(factors))
    is_own &= _never_negative(system, terms, factors, context)[rows]
    if not is_own.any():
        return None
    freed = np.where(mask_of(matrix.indices[is_own], system.size), -np.inf, lower)
    return Reduced.to(replace(system, bounds=system.bounds._replace(lower=freed)), Relation.EQUIVALENT)


def _never_negative(system: System, terms: QuadraticTerms, factors: Array, context: Context) -> Array:
    """A mask of the rows whose term, times their factor, is a sum of squares or a semidefinite form."""
    (owners, left, right, weights), own = terms.products, factors[system.rows.nonlinear_rows]
    is_shown = ~mask_of(owners[(left != right) | (own[owners] * weights < 0)], terms.count)
    for k in np.flatnonzero(~is_shown & (own != 0))[:_MOST_FACTORISATIONS]:
        form = terms.take(np.array([k]), np.arange(system.size)).combined(own[[k]])
        if not form.offsets.any() and not form.long_products.any():
            is_shown[k] = is_semidefinite(form.matrix, form.unsigned().matrix, context.clock)
    return mask_of(system.rows.nonlinear_rows[is_shown], len(factors))
