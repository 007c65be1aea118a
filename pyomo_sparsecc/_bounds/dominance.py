"""Proves that the solution is unique (an H-matrix), or that it is the least one and so the sparsest (a Z-matrix)."""

from __future__ import annotations

import numpy as np

from .._proof.dominance import Dominance, comparison
from .._state.context import Context
from .._state.state import State
from .._system.arrays import entry_rows
from .._system.factorisation import Factoriser
from .._system.matching import matching
from .._system.tolerances import NOISE, ROUNDING

_MARGIN = 2.0


def is_mixed_lcp(state: State, context: Context) -> bool:
    return state.system.affine and state.system.pairs > 0 and state.system.fact(matching).complete


def prove_unique(state: State, context: Context) -> None:
    """Entries too small to tell from zero, such as the far tail of an option's value, then become zeros."""
    _submit(state, context, whole=True)
    if state.proven.unique and not state.count_proven:
        x, doubtful = state.point.copy(), state.undecided
        x[doubtful[np.abs(x[doubtful]) <= NOISE]] = 0.0
        state.offer(x, exact=False)


def prove_least(state: State, context: Context) -> None:
    """The least point of {G, H ≥ 0} minimises every ℓ1 norm there, and for a Z-matrix it is a solution."""
    system, structure = state.system, state.system.fact(matching)
    square = system.rows.matrix[structure.rows][:, structure.variables]
    if (
        len(structure.rows) > system.pairs
        or (square.data * structure.own_slopes[square.indices] > 0)[square.indices != entry_rows(square)].any()
    ):
        return
    _submit(state, context, whole=False)
    if not state.settled:
        cost, polisher = np.zeros(system.size), context.polisher(system)
        cost[structure.variables] = structure.own_slopes
        vertex = polisher.lp(state.point).solve(system.bounds, cost=cost)
        if vertex.optimal and state.offer(polisher.exact(vertex.point)):
            _submit(state, context, whole=False)


def _submit(state: State, context: Context, whole: bool) -> None:
    """Solves M̃v = 2δ for the vector that `Dominance` checks. δ is the error of the incumbent and of the check."""
    found = comparison(state.system, state.point, whole)
    # An H-matrix has at least one row in which the diagonal dominates.
    if found is not None and (found.matrix.sum(axis=1) >= 0).any():
        solve = Factoriser(found.matrix, context.clock).factorise(found.matrix)
        if solve is not None:
            rough = np.abs(solve(found.errors))
            rounding = 2 * ROUNDING * (abs(found.matrix) @ rough)
            state.submit(Dominance(solve(_MARGIN * (found.errors + rounding)), whole))
