"""Makes bounds of the limits that functions put on single variables, such as x ≥ 0 from sqrt(x)."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from .._state.context import Context
from .._state.state import State
from .._system.domains import certain_margins, domain_margins, enter_domain
from .._system.nonlinear import NonlinearTerms
from .._system.reduction import Reduced, Relation
from .._system.system import System


def with_domain_bounds(state: State, context: Context) -> Reduced | None:
    """The start moves inside the domains too."""
    system = state.system
    if system.linear_program:
        return None
    for terms in system.nonlinear_terms:
        context.clock.check(terms.derivative_seconds)
    bounded = _within(system, certain_margins(system))
    start = enter_domain(bounded, system.start, system.fact(domain_margins))
    return Reduced.to(replace(bounded, start=start), Relation.EQUIVALENT)


def with_positive_bases(state: State, context: Context) -> Reduced | None:
    """x^y has slopes only for x > 0, and an NLP solver is lost without that bound. It rules out (−2)^3, though."""
    system = state.system
    if not any(ca.OP_POW in terms.kinds for terms in system.nonlinear_terms):
        return None
    bounded = _within(system, system.fact(domain_margins))
    return None if all(map(np.array_equal, bounded.box, system.box)) else Reduced.to(bounded, Relation.RESTRICTION)


def _within(system: System, margins: NonlinearTerms | None) -> System:
    if margins is None:
        return system
    lower, upper, zero = system.bounds.lower.copy(), system.bounds.upper.copy(), np.zeros(system.size)
    slopes, constants = margins.jacobian(zero), margins.values(zero)
    bends = np.array(ca.which_depends(margins.terms, margins.symbols, 2, True), bool)
    rows = np.flatnonzero((np.diff(slopes.indptr) == 1) & ~bends)
    columns, slope = slopes.indices[slopes.indptr[rows]], slopes.data[slopes.indptr[rows]]
    np.maximum.at(lower, columns[slope > 0], (-constants[rows] / slope)[slope > 0])
    np.minimum.at(upper, columns[slope < 0], (-constants[rows] / slope)[slope < 0])
    return replace(system, bounds=system.bounds._replace(lower=lower, upper=upper))
