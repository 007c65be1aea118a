"""The LP of the affine rows, with the sides of pairs as plain inequalities. It holds every solution."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._finishing.tangent import TangentLp
from .._system.arrays import Array
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.system import System
from .._system.tolerances import LP_FEASIBILITY
from .evidence.multipliers import DualValues, Farkas

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State


def affine_relaxation(system: System) -> tuple[System, Array]:
    """And the rows that it keeps."""
    kept = np.flatnonzero(~system.rows.is_nonlinear)
    relaxed = replace(system, pairs=0)
    return relaxed if system.affine else relaxed.part(kept, np.arange(system.size)), kept


def has_empty_box(state: State, context: Context) -> bool:
    return state.system.bounds.empty or bool(np.greater(*state.system.box).any())


def prove_infeasible(state: State, context: Context) -> None:
    """With the rows widened by the tolerance, and failing that as they are."""
    system = state.system
    for room in (context.tolerance / system.row_unit, 0.0):
        if (multipliers := _farkas_multipliers(system, system.bounds.widened(room), state, context.clock)) is not None:
            state.submit(Farkas(multipliers))
        if state.proven.infeasible:
            return


def _farkas_multipliers(system: System, bounds: Bounds, state: State, clock: Clock) -> Array | None:
    """The duals of min Σ (s + t) subject to l ≤ Ax + s − t ≤ u and s, t ≥ 0, if its value is positive."""
    multipliers, affine = np.zeros(len(system.rows)), ~system.rows.is_nonlinear[system.general_rows]
    folded, rows = system.folded(bounds), system.general_rows[affine]
    if folded.empty:
        return multipliers
    identity, extra, constant = sp.eye_array(len(rows)), np.zeros(2 * len(rows)), system.rows.constant[rows]
    elastic = Bounds(
        np.r_[folded.lower, extra], np.r_[folded.upper, extra + np.inf], *(ends[affine] for ends in folded[2:])
    )
    simplex = Simplex(sp.hstack([system.rows.matrix[rows], identity, -identity], format="csr"), clock)
    result = simplex.solve(np.r_[np.zeros(system.size), extra + 1], elastic.shifted(constant))
    if not result.optimal or result.point[system.size :].sum() <= LP_FEASIBILITY:
        return None
    state.note(result.point[: system.size])
    multipliers[rows] = result.row_duals
    return multipliers


def has_linear_objective(state: State, context: Context) -> bool:
    return state.system.objective is not None and state.system.objective.nonlinear is None


def bound_objective(state: State, context: Context) -> None:
    """min c·x over the relaxation. Its point often meets the pairs, and is then the answer."""
    system = state.system
    relaxation, kept = affine_relaxation(system)
    vertex = TangentLp(relaxation, system.start, context.clock).solve(
        relaxation.bounds, cost=system.gradient(system.start)
    )
    if vertex.optimal:
        multipliers = np.zeros(len(system.rows))
        multipliers[kept] = vertex.row_duals
        multipliers[system.singletons.rows] = 0.0  # the check takes these rows as bounds
        state.submit(DualValues(multipliers, system.value(vertex.point)))
        if system.affine:
            polisher = context.polisher(system)
            state.offer(polisher.exact(vertex.point))
            if not state.settled:
                state.offer_polished(polisher, vertex.point)
