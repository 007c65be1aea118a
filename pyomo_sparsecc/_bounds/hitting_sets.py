"""The sparsest point of a polyhedron, by hitting sets of Farkas rays (Parker and Ryan, 1996). It needs no big-M.

With all but some items at zero the rows may be infeasible, and their Farkas ray then gives a cover. The lightest set
that meets all known covers bounds the count. Either it holds a solution, or it yields a cover that it misses.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._backends.milp import least_hitting_set
from .._basics.arrays import Array, largest, mask_of
from .._basics.ticks import array_ticks
from .._basics.tolerances import NOISE, ROW_ERROR
from .._proof.finding import Covers
from .._proof.multipliers import CoverMultipliers
from .._proof.tree_search import LeastHittingSet
from .._state.context import Context
from .._state.state import State
from .._system.system import System

_RAYS_PER_SET = 30  # later ones would lie far from any light set
_CALLS_PER_SET = 500  # of NumPy, to find and check the covers of those rays
_CALLS_PER_ITEM = 10  # that a greedy set takes


def by_hitting_sets(state: State, context: Context) -> None:
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    rays, is_first, is_lightest = _Rays(system, context), True, False
    chosen = mask_of(state.proven.covers.members.indices, len(sparsity.weights))
    hits = np.zeros(len(chosen))
    clock, next_tree = context.clock, 0
    while context.goes_on and not state.settled:
        for _ in range(_RAYS_PER_SET):
            if not context.goes_on or (cover := rays.cover(chosen)) is None:
                break
            hits += cover / cover.sum()
            # Disjoint covers raise the first bound quickest. Later ones differ by the likeliest item alone.
            likeliest = np.arange(len(hits)) == np.argmax(cover * hits / sparsity.weights)
            chosen = chosen | (cover if is_first else likeliest)
        if rays.point is not None and sparsity.count(rays.point, NOISE) < state.merit:
            piece = system.bounds.with_zeros(sparsity.zeros(rays.point))
            if not state.offer(polisher.exact(rays.point)):
                state.offer(polisher.vertex(rays.point, piece, sparsity.prices))
        is_new = rays.submit(state)
        clock.spend(array_ticks(_CALLS_PER_SET, system.work))
        if state.settled or not len((covers := state.all_covers).needed) or (is_lightest and not is_new):
            return
        chosen = _greedy_hitting_set(covers, sparsity.weights)
        clock.spend(chosen.sum() * array_ticks(_CALLS_PER_ITEM, covers.members.nnz))
        is_first, is_lightest = False, sparsity.is_at_most(sparsity.weights @ chosen, state.proven.count)
        # A tree soon costs as much as hundreds of rays, so greedy sets serve until the rays have cost as much.
        if is_lightest or (is_new and clock.ticks < next_tree):
            continue
        started = clock.ticks
        lightest, bound = least_hitting_set(
            *covers, sparsity.weights, lambda own: context.ticks_left(bound=own) > 0, clock
        )
        state.submit(LeastHittingSet(bound))
        if lightest is None:
            return
        chosen, is_lightest, next_tree = lightest, True, 2 * clock.ticks - started


def _greedy_hitting_set(covers: Covers, weights: Array) -> Array:
    """Takes the item that meets most open covers for its weight, and then drops those that have become needless."""
    by_item, missing, taken = covers.members.T.tocsr(), covers.needed.copy(), list[int]()

    def covers_of(item: int) -> Array:
        return by_item.indices[by_item.indptr[item] : by_item.indptr[item + 1]]

    chosen = np.zeros(len(weights), bool)
    while (scores := ~chosen * (by_item @ (missing > 0)) / weights).any():
        taken.append(int(scores.argmax()))
        chosen[taken[-1]] = True
        missing[covers_of(taken[-1])] -= 1
    for item in taken:
        if (missing[covers_of(item)] < 0).all():
            chosen[item] = False
            missing[covers_of(item)] += 1
    return chosen


class _Rays:
    """One warm LP without costs, which finds a ray in the fewest pivots."""

    def __init__(self, system: System, context: Context) -> None:
        self._system, self._simplex = system, Simplex(system.rows.matrix[system.general_rows], context.clock, True)
        self._bounds = system.folded(system.bounds).shifted(system.rows.constant[system.general_rows])
        self._found: list[tuple[Array, Array]] = []
        self.point: Array | None = None  # if the last chosen items suffice

    def cover(self, chosen: Array) -> Array | None:
        """A mask of items, one of which must join the chosen ones; None if those suffice, or no ray shows one."""
        system, (lower, upper) = self._system, self._system.box
        is_held = system.sparsity.spread(~chosen) & (lower <= 0) & (upper >= 0)
        result = self._simplex.solve(np.zeros(system.size), self._bounds.with_zeros(np.flatnonzero(is_held)))
        self.point = result.point if result.optimal else None
        if result.status != "infeasible" or (ray := self._simplex.farkas_ray()) is None:
            return None
        ray = np.bincount(system.general_rows, ray, len(system.rows))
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
