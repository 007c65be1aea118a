"""The sparsest point of a polyhedron, by hitting sets of Farkas rays (Parker and Ryan, 1996). It needs no big-M.

With all but some items at zero the rows may be infeasible, and their Farkas ray then gives a cover. The lightest set
that meets all known covers bounds the count. Either it holds a solution, or it yields a cover that it misses.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._backends.milp import least_hitting_set
from .._finishing.tangent import TangentLp
from .._proof.multipliers import CoverMultipliers
from .._proof.tree_search import LeastHittingSet
from .._state.context import Context
from .._state.slice import Slice
from .._state.state import State
from .._system.arrays import Array, largest, mask_of
from .._system.effort import FIRST_RAYS, MOST_RAYS
from .._system.system import System
from .._system.tolerances import NOISE, ROW_ERROR

_PIVOT_WORK = 10_000  # a pivot of the small tree, with its cuts, costs about as much as a warm LP of this work
_RAYS_PER_SET = 30  # a hitting set costs about as much as this many warm LPs


def by_hitting_sets(state: State, context: Context) -> None:
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    rays, work = _Rays(system, state.point, context), Slice(state, context, FIRST_RAYS, MOST_RAYS)
    chosen = mask_of(state.proven.covers.members.indices, len(sparsity.weights))
    hits = np.zeros(len(chosen))
    is_first = True
    while work.left and not (state.settled or rays.is_stuck):
        spent = 0
        for spent in range(1, min(work.left, _RAYS_PER_SET) + 1):  # noqa: B007
            if (cover := rays.cover(chosen)) is None:
                break
            hits += cover / cover.sum()
            # Disjoint covers raise the first bound quickest. Later ones differ by the likeliest item alone.
            chosen = chosen | (
                cover if is_first else np.arange(len(hits)) == np.argmax(cover * hits / sparsity.weights)
            )
        if rays.point is not None and sparsity.count(rays.point, NOISE) < state.merit:
            state.offer(polisher.exact(rays.point))
        if not (rays.submit(state) or is_first) or state.settled or not len(state.all_covers.needed):
            return
        lightest, bound, pivots = least_hitting_set(*state.all_covers, sparsity.weights, work.left, context.clock)
        state.submit(LeastHittingSet(bound))
        work.spend(spent + pivots * _PIVOT_WORK / system.work)
        if lightest is None:
            return
        chosen, is_first = lightest, False


class _Rays:
    """One warm LP, for the least ℓ1 norm of the chosen items."""

    def __init__(self, system: System, x: Array, context: Context) -> None:
        self._system, self._lp = system, TangentLp(system, x, context.clock)
        self._found: list[tuple[Array, Array]] = []
        self.point: Array | None = None  # if the last chosen items suffice

    @property
    def is_stuck(self) -> bool:
        """Where HiGHS fails on one infeasible LP, as on power grids, it fails on many."""
        return self._lp.failures > 0

    def cover(self, chosen: Array) -> Array | None:
        """A mask of items, one of which must join the chosen ones; None if those suffice, or no ray shows one."""
        system, (lower, upper) = self._system, self._system.box
        is_held = system.sparsity.spread(~chosen) & (lower <= 0) & (upper >= 0)
        result = self._lp.solve(system.bounds.with_zeros(np.flatnonzero(is_held)), system.sparsity.prices)
        self.point = result.point if result.optimal else None
        if result.status != "infeasible" or self.is_stuck or (ray := self._lp.farkas_ray()) is None:
            return None
        ray = np.where(np.abs(ray) > ROW_ERROR * largest(ray), ray / largest(ray), 0.0)
        slopes, noise = ray @ system.rows.matrix, ROW_ERROR * (np.abs(ray) @ system.rows.magnitudes)
        helps = is_held & (((slopes > noise) & (upper > 0)) | ((slopes < -noise) & (lower < 0)))
        if not helps.any():
            return None
        self._found.append((ray, 1.0 * is_held))
        return system.sparsity.members @ helps > 0

    def submit(self, state: State) -> bool:
        """Whether any of the new rays has passed its check."""
        before = len(state.all_covers.needed)
        if self._found:
            state.submit(CoverMultipliers(*(sp.csr_array(np.array(part)) for part in zip(*self._found))))
            self._found.clear()
        return len(state.all_covers.needed) > before
