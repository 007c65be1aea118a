"""Covers: sets of counted variables that cannot all be zero. Disjoint ones bound the count."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from .._algebra.echelon import echelon, fits_echelon
from .._basics.arrays import Array, connected_labels, mask_of, members, selector
from .._basics.cache import Key
from .._basics.clock import Clock
from .._basics.effort import COVER_LPS, LARGE_WORK
from .._basics.tolerances import LEAST_RANGE, NOISE
from .._finishing.tangent import TangentLp
from .._proof.multipliers import CoverMultipliers, general_duals
from .._proof.single_rows import SingleRows
from .._state.context import Context
from .._state.state import State
from .._system.propagation import implied_bounds
from .._system.system import System
from .relaxation import affine_relaxation

_MOST_GROUPS = 200  # of connected equations: each takes milliseconds of Python, and LPs serve the rest
_LEAST_EFFORT = 0.1  # even without a search, a small system gets its covers
_CREDIT = 6  # the LPs that may fail, beyond one for each that succeeds: if so many do, few items are needed alone


def from_the_last_solve(state: State, context: Context) -> None:
    """What equations and LPs showed on the same matrix is checked again. It is kept only if it is still enough."""
    cache, key = context.clock.cache, state.system.fact(_evidence_key, context.clock)
    for evidence in (known := cache.get(key)):
        state.submit(evidence)
    if state.settled:
        cache.put(key, known)


def has_last_evidence(state: State, context: Context) -> bool:
    return context.clock.cache.get(state.system.fact(_evidence_key, context.clock)) is not None


def _evidence_key(system: System, clock: Clock) -> Key | None:
    return clock.cache.key(f"covers of {system.size}", system.rows.matrix)


def _submit_and_keep(evidence: CoverMultipliers, state: State, clock: Clock) -> None:
    before = state.proven.count
    state.submit(evidence)
    if state.proven.count > before:
        clock.cache.append(state.system.fact(_evidence_key, clock), evidence)


def from_single_rows(state: State, context: Context) -> None:
    state.submit(SingleRows())


def from_equations(state: State, context: Context) -> None:
    """Each row Σ y_i row_i of the equations' echelon form, in which the variables that cannot help are eliminated."""
    system = state.system
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows = system.general_rows[(row_lower == row_upper) & ~system.rows.is_nonlinear[system.general_rows]]
    free, optional = np.flatnonzero(lower < upper), mask_of(state.undecided, system.size)
    matrix = system.rows.matrix[rows][:, free]
    count, row_labels, labels = connected_labels(matrix)
    groups = [group for group in zip(members(row_labels, count), members(labels, count)) if len(group[0]) > 1]
    found, clock = [], context.clock
    for own_rows, columns in groups[:_MOST_GROUPS]:
        if fits_echelon(len(own_rows), len(columns)) and optional[free[columns]].any():
            block = matrix[own_rows][:, columns], ~optional[free[columns]]
            own = clock.recalled(clock.cache.key("echelon", *block), partial(_echelon_multipliers, *block, clock))
            found.append(own @ selector(rows[own_rows], len(system.rows)))
    if found:
        multipliers = sp.vstack(found, format="csr")
        _submit_and_keep(CoverMultipliers(sp.vstack([multipliers, -multipliers], format="csr"), optional), state, clock)


def _echelon_multipliers(matrix: sp.csr_array, first: Array, clock: Clock) -> sp.csr_array:
    return sp.csr_array(echelon(matrix.toarray(), first, clock).multipliers)


def from_lps(state: State, context: Context) -> None:
    """First each item of the incumbent alone, the largest first, and then all that no cover holds yet.

    A set C is a cover if min Σ |x_j| over j in C is positive on the affine rows, and that LP's duals are the evidence.
    Its point also clears every item that is zero in it.
    """
    system, x = state.system, state.point
    if system.work > LARGE_WORK and state.proven.count:
        return
    relaxation, kept = affine_relaxation(system)
    lp, found = TangentLp(relaxation, x, context.clock), []

    def minimised(variables: Array, weights: Array | float = 1.0) -> Array:
        """Returns the LP's point, or zeros."""
        chosen = mask_of(variables, system.size)
        vertex = lp.solve(relaxation.bounds, weights * chosen)
        if vertex.optimal and np.abs(vertex.point[variables]).sum() > NOISE:
            multipliers = np.zeros(len(system.rows))
            multipliers[kept] = vertex.row_duals
            found.append((sp.csr_array(general_duals(system, multipliers)[None]), sp.csr_array(1.0 * chosen[None])))
        return vertex.point

    def submit() -> None:
        if found:
            evidence = CoverMultipliers(*(sp.vstack(part, format="csr") for part in zip(*found)))
            _submit_and_keep(evidence, state, context.clock)
            found.clear()

    suspects, tried = system.sparsity.smallest_first(x)[::-1], 0
    suspects = suspects[np.isin(suspects, state.undecided)]
    affordable = COVER_LPS.rounds(system.work, np.clip(context.effort, _LEAST_EFFORT, 1))
    credit = max(_CREDIT, affordable // 300, len(suspects) // 8 * (context.effort > 0))
    try:
        while len(suspects) and tried < min(credit + 2 * len(found), affordable):
            point, suspects, tried = minimised(system.sparsity.whole(suspects[:1])), suspects[1:], tried + 1
            suspects = suspects[system.sparsity.sizes(point)[suspects] > NOISE]
        submit()
        if not state.settled:
            rest = np.flatnonzero(system.sparsity.spread(state.proven.covers.members.sum(axis=0) == 0))
            # With weights of 1/range, this is the LP relaxation of the count.
            reach = np.abs(implied_bounds(system, system.bounds)).max(axis=0)
            minimised(rest, 1 / reach.clip(LEAST_RANGE, 1 / LEAST_RANGE) if np.isfinite(reach[rest]).all() else 1.0)
    finally:
        submit()
