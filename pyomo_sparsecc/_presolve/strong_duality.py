"""A follower's LP needs no pairs: given the leader's integers z, its gap q(v) = Σ w_i G_i H_i is linear.

Write v = n + Dz, where the columns d_k of D keep the equations. If q, with the Hessian W, has no products in n, then

    q(v) = q(n) + Σ z_k y_k,    y_k = d_kᵀW(v − Dz/2).

All sides are nonnegative, so the one row q ≤ 0 says as much as all the pairs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import largest, row_norms, row_sums, scale, selector, widened, with_entries
from .._basics.clock import Clock
from .._basics.tolerances import ROUNDING
from .._structure.gap import user_weights
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.system import System
from .quadratic_forms import free_variables, in_free_variables, sparsest_equivalent, weighted_gap


def linear_gap(system: System, clock: Clock) -> Rows | None:
    """q(n) and then each y_k, as affine rows in v. None if q has other products."""
    if (space := system.fact(free_variables, clock)) is None:
        return None
    hessian, terms = weighted_gap(system, user_weights(system)[0])
    form, is_chosen = in_free_variables(hessian, terms, space), np.isin(space.free[:-1], system.integers)
    if form.cleaned[:-1, :-1][np.ix_(~is_chosen, ~is_chosen)].any():
        return None
    own = sparsest_equivalent(form.cleaned[-1, :-1] * ~is_chosen, form.error[-1, :-1], space, clock)
    steps = space.basis[:, :-1][:, is_chosen].T
    slopes = steps @ hessian
    slopes[np.abs(slopes) <= ROUNDING * (np.abs(steps) @ terms)] = 0.0
    slopes[:, space.free[:-1][is_chosen]] -= form.cleaned[:-1, :-1][np.ix_(is_chosen, is_chosen)] / 2
    places = np.searchsorted(system.integers, space.free[:-1][is_chosen])  # a fixed integer variable has no product
    products = sp.csr_array(selector(places, len(system.integers)).T @ sp.csr_array(slopes))
    constant = form.matrix[-1, -1] / 2 - own @ space.basis[:-1, -1]
    matrix = sp.vstack([sp.csr_array(own[None]), products[:, :-1]], format="csr")
    return Rows(matrix, np.r_[constant, products[:, [-1]].toarray().ravel()])


def without_pairs(system: System, gap: Rows, reach: float) -> System | None:
    """A MILP in v and t, with t_k ≥ z_k y_k by McCormick's rows. None unless each z_k in a product is binary.

    Those rows need the range of y_k. A variable with no bound, as a multiplier, is taken to stay within `reach`.
    """
    used = np.flatnonzero(np.diff(gap.matrix.indptr)[1:] + np.abs(gap.constant[1:]))
    y, z, (lower, upper) = gap.take(1 + used), system.integers[used], system.box
    if (lower[z] < 0).any() or (upper[z] > 1).any():
        return None
    ends = np.sort([y.matrix.data * end.clip(-reach, reach)[y.matrix.indices] for end in (lower, upper)], axis=0)
    least, most = (row_sums(y.matrix, end) + y.constant for end in ends)
    count, size = len(used), system.size + len(used)
    t, on = selector(system.size + np.arange(count), size), selector(z, size)
    total = sp.csr_array(-widened(gap.matrix[:1], size) - sp.csr_array(t.sum(axis=0)[None]))
    matrix = sp.vstack([total, t - scale(on, least), t - widened(y.matrix, size) - scale(on, most)], format="csr")
    matrix, factors = with_entries(matrix, matrix.data), 1 / row_norms(y.matrix)
    units = np.r_[np.ones(system.size), 1 / factors]
    factors = np.r_[1 / (largest(total.data * units[total.indices]) or 1.0), factors, factors]
    constant = np.r_[-gap.constant[0], np.zeros(count), most - y.constant]
    free, objective = np.full(count, np.inf), system.objective
    wider = replace(
        system,
        rows=replace(system.rows, matrix=widened(system.rows.matrix, size)),
        pairs=0,
        bounds=Bounds(np.r_[system.bounds.lower, -free], np.r_[system.bounds.upper, free], *system.bounds[2:]),
        sparsity=system.sparsity.widened(size),
        start=np.r_[system.start, np.zeros(count)],
        objective=None if objective is None else replace(objective, matrix=widened(objective.matrix, size)),
        unit=None,
    )
    rows = Rows(matrix, constant).scaled(factors, units)
    return wider.constrained(rows, np.zeros(len(rows)), np.full(len(rows), np.inf))
