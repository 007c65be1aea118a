"""The LP of the affine rows, with the sides of pairs as plain inequalities. It holds every solution."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import LP_FEASIBILITY
from .._proof.multipliers import Farkas
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.system import System


def affine_relaxation(system: System) -> tuple[System, Array]:
    """And the rows that it keeps."""
    kept = np.flatnonzero(~system.rows.is_nonlinear)
    relaxed = replace(system, pairs=0)
    return relaxed if system.affine else relaxed.part(kept, np.arange(system.size)), kept


def has_empty_box(state: State, context: Context) -> bool:
    return state.system.bounds.empty or bool(np.greater(*state.system.box).any())


class ElasticLp:
    """min Σ (s + t) subject to l ≤ Ax + s − t ≤ u and s, t ≥ 0. If that is positive, its duals are Farkas's."""

    def __init__(self, system: System, clock: Clock) -> None:
        self._system, self._affine = system, ~system.rows.is_nonlinear[system.general_rows]
        self._rows = system.general_rows[self._affine]
        identity = sp.eye_array(len(self._rows))
        self._simplex = Simplex(sp.hstack([system.rows.matrix[self._rows], identity, -identity], format="csr"), clock)

    def solve(self, bounds: Bounds) -> tuple[Array, Array] | None:
        """The least infeasible point and the multipliers; None if some point is feasible."""
        system, extra = self._system, np.zeros(2 * len(self._rows))
        folded, multipliers = system.folded(bounds), np.zeros(len(system.rows))
        is_empty = folded.empty
        if is_empty:  # that needs no multipliers, but the point should break no more rows than it must
            lower, upper = np.minimum(folded.lower, folded.upper), np.maximum(folded.lower, folded.upper)
            folded = folded._replace(lower=lower, upper=upper)
        rows = (ends[self._affine] - system.rows.constant[self._rows] for ends in folded[2:])
        elastic = Bounds(np.r_[folded.lower, extra], np.r_[folded.upper, extra + np.inf], *rows)
        result = self._simplex.solve(np.r_[np.zeros(system.size), extra + 1], elastic)
        if is_empty:
            return result.point[: system.size] if result.optimal else system.origin(), multipliers
        if not result.optimal or result.point[system.size :].sum() <= LP_FEASIBILITY:
            return None
        multipliers[self._rows] = result.row_duals
        return result.point[: system.size], multipliers


def prove_infeasible(state: State, context: Context) -> None:
    """With the rows as they are, and if that succeeds, widened by the tolerance."""
    system, lp = state.system, ElasticLp(state.system, context.clock)
    for room in (0.0, context.tolerance / system.row_unit):
        if state.proven.infeasible or (found := lp.solve(system.bounds.widened(room))) is None:
            return
        state.note(found[0])
        state.submit(Farkas(found[1]))
