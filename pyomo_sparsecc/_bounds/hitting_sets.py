"""The sparsest point of a polyhedron, by hitting sets of Farkas rays (Parker and Ryan, 1996). It needs no big-M.

With all but some items at zero the rows may be infeasible, and their Farkas ray then gives a cover. The lightest set
that meets all known covers bounds the count. Either it holds a solution, or it yields a cover that it misses.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._backends.milp import least_hitting_set
from .._proof.multipliers import CoverMultipliers
from .._proof.tree_search import LeastHittingSet
from .._state.context import Context
from .._state.slice import Slice
from .._state.state import State
from .._system.arrays import Array, largest, mask_of
from .._system.effort import FIRST_RAYS, MOST_RAYS
from .._system.system import System
from .._system.tolerances import ROW_ERROR

_RAYS_PER_SET = 30  # a hitting set costs about as much as this many warm LPs


def by_hitting_sets(state: State, context: Context) -> None:
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    rays, work = _Rays(system, context), Slice(state, context, FIRST_RAYS, MOST_RAYS)
    chosen = mask_of(state.proven.covers.singles, len(sparsity.weights))
    hits = np.zeros(len(chosen))
    is_first = True
    while work.left and not state.settled:
        spent = 0
        for spent in range(1, min(work.left, _RAYS_PER_SET) + 1):  # noqa: B007
            if (cover := rays.cover(chosen)) is None:
                break
            hits += cover / cover.sum()
            # Disjoint covers raise the first bound quickest. Later ones differ by the likeliest item alone.
            chosen = chosen | (
                cover if is_first else np.arange(len(hits)) == np.argmax(cover * hits / sparsity.weights)
            )
        if rays.is_feasible and (is_first or sparsity.weights @ chosen < state.merit):
            piece = system.bounds.with_zeros(np.flatnonzero(sparsity.spread(~chosen)))
            state.offer(polisher.vertex(state.point, piece, sparsity.prices))
        if not rays.submit(state) or state.settled:
            return
        lightest, bound, nodes = least_hitting_set(*state.all_covers, sparsity.weights, work.left, context.clock)
        state.submit(LeastHittingSet(bound))
        work.spend(spent + nodes, state.merit - state.proven.count)
        if lightest is None:
            return
        chosen, is_first = lightest, False


class _Rays:
    """One warm LP without costs."""

    def __init__(self, system: System, context: Context) -> None:
        self._system, self._rows = system, system.rows.take(system.general_rows)
        self._bounds = system.folded(system.bounds).shifted(self._rows.constant)
        self._simplex, self.is_feasible = Simplex(self._rows.matrix, context.clock), False
        self._found: list[tuple[Array, Array]] = []

    def cover(self, chosen: Array) -> Array | None:
        """A mask of items, one of which must join the chosen ones; None if those suffice, or no ray shows one."""
        system, (lower, upper) = self._system, self._bounds[:2]
        is_held = system.sparsity.spread(~chosen) & (lower <= 0) & (upper >= 0)
        result = self._simplex.solve(np.zeros(system.size), self._bounds.with_zeros(np.flatnonzero(is_held)))
        self.is_feasible = result.optimal
        if result.status != "infeasible" or (ray := self._simplex.farkas_ray()) is None:
            return None
        ray = np.where(np.abs(ray) > ROW_ERROR * largest(ray), ray / largest(ray), 0.0)
        slopes, noise = ray @ self._rows.matrix, ROW_ERROR * (np.abs(ray) @ self._rows.magnitudes)
        helps = is_held & (((slopes > noise) & (upper > 0)) | ((slopes < -noise) & (lower < 0)))
        if not helps.any():
            return None
        multipliers = np.zeros(len(system.rows))
        multipliers[system.general_rows] = ray
        self._found.append((multipliers, 1.0 * is_held))
        return system.sparsity.members @ helps > 0

    def submit(self, state: State) -> bool:
        """Whether any of the new rays has passed its check."""
        before = len(state.all_covers.needed)
        if self._found:
            state.submit(CoverMultipliers(*(sp.csr_array(np.array(part)) for part in zip(*self._found))))
            self._found.clear()
        return len(state.all_covers.needed) > before
