"""Covers from LPs over the affine rows: a set C is one if min Σ |x_j| over j in C is positive."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._finishing.tangent import TangentLp
from .._system.arrays import Array, mask_of
from .._system.propagation import implied_bounds
from .._system.tolerances import BOLD_ZERO, NOISE
from .evidence.multipliers import CoverMultipliers
from .relaxation import affine_relaxation, general_duals

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_WORK = 90_000_000
_LARGEST_WORK = 3_000_000  # of a system that gets any LP, once some bound is known
_LEAST_EFFORT = 0.1  # even without a search, a small system gets its covers
_CREDIT = 6  # the fewest LPs that may fail, beyond one for each that succeeds


def from_lps(state: State, context: Context) -> None:
    """First each item of the incumbent alone, the largest first, and then all that no cover holds yet."""
    system, x = state.system, state.point
    if system.work > _LARGEST_WORK and state.proven.count:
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
    affordable = _WORK * np.clip(context.effort, _LEAST_EFFORT, 1) // (system.work + 1)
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
            minimised(rest, 1 / reach.clip(BOLD_ZERO, 1 / BOLD_ZERO) if np.isfinite(reach[rest]).all() else 1.0)
    finally:
        submit()
