"""Proves that a mixed LCP has an H-matrix, and so only one solution."""

import numpy as np

from .._algebra.factorisation import Factoriser
from .._basics.tolerances import NOISE, ROUNDING
from .._proof.dominance import Dominance, comparison
from .._state.context import Context
from .._state.state import State
from .._structure.matching import matching
from .._system.system import System


def may_be_dominant(state: State, context: Context) -> bool:
    """Whether it is a mixed LCP in which each pair and each equation holds its own variable."""
    system = state.system
    if not (system.affine and system.pairs and _pairs_have_diagonal(system)):
        return False
    if not (structure := system.fact(matching)).complete:
        return False
    rows, variables = structure.rows[system.pairs :], structure.variables[system.pairs :]
    return not len(rows) or bool(np.all(system.rows.matrix[rows, variables]))


def _pairs_have_diagonal(system: System) -> bool:
    """It needs no matching, and rules out the conditions of an LP. A side with one variable may only be its limit."""
    sides, columns, _ = system.singletons
    opposite, columns = system.partners(sides[sides < 2 * system.pairs]), columns[sides < 2 * system.pairs]
    is_sum = (system.rows.pattern @ np.less(*system.box))[opposite] > 1
    return not is_sum.any() or bool(np.all(system.rows.matrix[opposite[is_sum], columns[is_sum]]))


def prove_unique(state: State, context: Context) -> None:
    """Solves M̃v = 2δ for the vector that `Dominance` checks. δ is the error of the incumbent and of the check.

    Entries too small to tell from zero, such as the far tail of an option's value, then become zeros.
    """
    found = comparison(state.system, state.point)
    if found is None or not (found.matrix.sum(axis=1) >= 0).any():  # in some row of an H-matrix the diagonal dominates
        return
    if (solve := Factoriser(found.matrix, context.clock).factorise(found.matrix)) is not None:
        rounding = 2 * ROUNDING * (abs(found.matrix) @ np.abs(solve(found.errors)))
        state.submit(Dominance(solve(2 * (found.errors + rounding))))
    if state.proven.unique and not state.count_proven:
        x, doubtful = state.point.copy(), state.undecided
        x[doubtful[np.abs(x[doubtful]) <= NOISE]] = 0.0
        state.offer(x, exact=False)
