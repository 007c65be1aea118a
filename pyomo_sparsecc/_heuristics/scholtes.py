"""Scholtes' relaxation: min f(x) subject to G, H ≥ 0 and G_i H_i ≤ σ for each pair, with σ falling to zero.

With a limit on each product, and not on their sum, it often reaches another local optimum than the paper's loop.
"""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._backends.nlp import Numbers, Program
from .._basics.arrays import Array, largest
from .._basics.effort import PRODUCT_ENTRIES, SMALL_WORK
from .._basics.tolerances import NEAR_MISS, PUBLISHED_ACCURACY
from .._finishing.polisher import Polisher
from .._method.parameters import Iterate
from .._method.subproblem import GapTerm
from .._proof.tree_search import LARGEST_SIZE
from .._state.context import Context
from .._state.state import State
from .._system.nonlinear import NonlinearTerms
from .._system.rows import Rows

# Tenfold steps in the user's units, as is usual, down to where the products are rounding error.
_SIGMAS = np.logspace(0, -12, 13)
_FAILURES = 5  # Ipopt often fails at one σ and recovers at the next, but hardly after so many


def is_worthwhile(state: State, context: Context) -> bool:
    """A product of two long rows has a dense Hessian. And where the pairs cost nothing, the path is already known."""
    g, h = state.system.sides(np.diff(state.system.rows.pattern.indptr))
    return not state.agreements and 0 < g @ h.astype(float) <= PRODUCT_ENTRIES


def relax_each_pair(state: State, context: Context) -> None:
    """In the modeller's own rows, where σ = 1 has a meaning. A failed solve's last point often serves the next one."""
    system, polisher, ones = state.system, context.polisher(state.system), np.ones(state.system.size)
    units = np.where(system.row_unit > np.finfo(float).tiny, system.row_unit, 1.0)
    rows = system.rows.scaled(units, ones)
    objective = None if system.objective is None else system.objective.scaled(np.array([system.objective_unit]), ones)
    program = Program(rows.stacked(_products(rows, system.pairs)), objective, is_degenerate=True)
    solver, x, failures = context.compile_nlp(program), system.start, 0
    sigmas, is_first = iter(_SIGMAS), state.x is None and not context.is_within(SMALL_WORK, system)
    for sigma in sigmas:
        row_lower = np.r_[system.bounds.row_lower * units, np.full(system.pairs, -np.inf)]
        row_upper = np.r_[system.bounds.row_upper * units, np.full(system.pairs, sigma)]
        numbers = Numbers(x, system.bounds._replace(row_lower=row_lower, row_upper=row_upper), 0 * ones, 0 * ones)
        x, converged, *_ = solver.solve(numbers, tolerance=PUBLISHED_ACCURACY, warm=False)
        state.record(x, Iterate(x, None, GapTerm(sigma)))
        state.note(x)
        failures += not converged
        is_over = converged and _ends_path(state, polisher, x)
        if is_over or not context.goes_on or (state.x is not None and (is_first or failures == _FAILURES)):
            return
        if not converged and largest(x) > LARGEST_SIZE:  # a wide relaxation may have no minimum
            next(sigmas, None)


def _ends_path(state: State, polisher: Polisher, x: Array) -> bool:
    """A smaller σ can only raise the value, so the path ends once that has reached the incumbent's."""
    system, value = state.system, state.system.value(x)
    if state.x is not None and value >= state.merit - state.gap:
        state.agreements += state.is_matched_by(value)
        return True
    if largest(np.minimum(*system.sides(system.rows(x)))) > NEAR_MISS:
        return False
    is_same = state.is_matched_by(value)
    state.offer_polished(polisher, x)
    state.agreements += is_same
    return state.settled or state.is_matched_by(value)


def _products(rows: Rows, pairs: int) -> Rows:
    size = rows.matrix.shape[1]
    symbols = ca.SX.sym("x", size)
    sides = rows.take(np.arange(2 * pairs)).symbolic(symbols)
    terms = NonlinearTerms(symbols, sides[:pairs] * sides[pairs:])
    return Rows(sp.csr_array((pairs, size)), np.zeros(pairs), terms, np.arange(pairs))
