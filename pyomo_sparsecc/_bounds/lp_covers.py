"""Covers from LPs over the affine rows: a set C is one if min Σ |x_j| over j in C is positive."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._finishing.tangent import TangentLp
from .._proof.multipliers import CoverMultipliers
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, mask_of
from .._system.effort import COVER_LPS, LARGE_WORK
from .._system.propagation import implied_bounds
from .._system.tolerances import LEAST_RANGE, NOISE
from .relaxation import affine_relaxation, general_duals

_LEAST_EFFORT = 0.1  # even without a search, a small system gets its covers
_CREDIT = 6  # the fewest LPs that may fail, beyond one for each that succeeds


def from_lps(state: State, context: Context) -> None:
    """First each item of the incumbent alone, the largest first, and then all that no cover holds yet.

    The duals of an LP whose value is positive are the evidence. An LP's point also clears every item that is zero in
    it.
    """
    system, x = state.system, state.point
    if system.work > LARGE_WORK and state.proven.count:
        return
    relaxation, kept = affine_relaxation(system)
    lp, found = TangentLp(relaxation, x, context.clock), []

    def minimised(variables: Array, weights: Array | float = 1.0) -> Array:
        """Returns the LP's point, or zeros."""
        members = mask_of(variables, system.size)
        vertex = lp.solve(relaxation.bounds, weights * members)
        if vertex.optimal and np.abs(vertex.point[variables]).sum() > NOISE:
            multipliers = np.zeros(len(system.rows))
            multipliers[kept] = vertex.row_duals
            found.append((sp.csr_array(general_duals(system, multipliers)[None]), sp.csr_array(1.0 * members[None])))
        return vertex.point

    def submit() -> None:
        if found:
            state.submit(CoverMultipliers(*(sp.vstack(part, format="csr") for part in zip(*found))))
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
