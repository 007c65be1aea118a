"""Gives each long sum in a quadratic objective a variable. Its square would fill the Hessian."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import mask_of, scale, selector, widened
from .._state.context import Context
from .._state.state import State
from .._system.quadratic_terms import QuadraticTerms
from .._system.reduction import Part, Reduced, Relation
from .._system.rows import Rows


def with_long_sums_named(state: State, context: Context) -> Reduced | None:
    system, objective = state.system, state.system.objective
    if objective is None or not isinstance(terms := objective.nonlinear, QuadraticTerms) or not system.affine:
        return None
    products = terms.products.chosen(terms.long_products)
    if not len(named := np.union1d(products.left, products.right)):
        return None
    count, size, is_named = len(named), system.size + len(named), mask_of(named, len(terms.offsets))
    sums, helpers = Rows(terms.forms[named], terms.offsets[named]), selector(system.size + np.arange(count), size)
    forms = widened(scale(terms.forms, 1.0 * ~is_named), size) + selector(named, len(is_named)).T @ helpers
    short = replace(terms, forms=sp.csr_array(forms), offsets=terms.offsets * ~is_named)
    free, (lower, upper) = np.full(count, np.inf), system.bounds[:2]
    wider = replace(
        system,
        rows=replace(system.rows, matrix=widened(system.rows.matrix, size)),
        bounds=system.bounds._replace(lower=np.r_[lower, -free], upper=np.r_[upper, free]),
        sparsity=system.sparsity.widened(size),
        start=np.r_[system.start, sums(system.start)],
        objective=replace(objective, matrix=widened(objective.matrix, size), nonlinear=short),
    )
    ties = Rows(sp.csr_array(widened(sums.matrix, size) - helpers), sums.constant)
    wider = wider.constrained(ties, np.zeros(count), np.zeros(count))
    return Reduced([Part(wider, np.arange(system.size), helpers=sums)], Relation.EQUIVALENT)
