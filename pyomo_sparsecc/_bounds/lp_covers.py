"""Covers from LPs over the affine rows: a set C is one if min Σ |x_j| over j in C is positive."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._finishing.tangent import TangentLp
from .._system.arrays import Array, mask_of
from .._system.tolerances import NOISE
from .evidence.multipliers import CoverMultipliers
from .relaxation import affine_relaxation, general_duals

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_WORK = 3_000_000


def from_lps(state: State, context: Context) -> None:
    """First each nonzero of the incumbent alone, then all that no cover holds yet."""
    system, x = state.system, state.point
    if system.work > _WORK and state.proven.count:
        return
    relaxation, kept = affine_relaxation(system)
    lp, found = TangentLp(relaxation, x, context.clock), []

    def is_cover(variables: Array) -> Array:
        """Returns the LP's point, or zeros."""
        members = mask_of(variables, system.size)
        vertex = lp.solve(relaxation.bounds, 1.0 * members)
        if vertex.optimal and np.abs(vertex.point[variables]).sum() > NOISE:
            multipliers = np.zeros(len(system.rows))
            multipliers[kept] = vertex.row_duals
            found.append((sp.csr_array(general_duals(system, multipliers)[None]), sp.csr_array(1.0 * members[None])))
        return vertex.point

    def submit() -> None:
        if found:
            state.submit(CoverMultipliers(*(sp.vstack(part, format="csr") for part in zip(*found))))
            found.clear()

    try:
        suspects = np.intersect1d(state.undecided, system.sparsity.support(x))
        for _ in range(_WORK // (10 * system.work + 1)):
            if not len(suspects):
                break
            point, suspects = is_cover(suspects[:1]), suspects[1:]
            suspects = suspects[point[suspects] != 0]
        submit()
        if not state.settled:
            is_cover(np.setdiff1d(system.sparsity.columns, state.proven.covers.members.indices))
    finally:
        submit()
