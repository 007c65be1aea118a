"""A MILP on a *kernel*: the items that some of many sparse vertices use. Its cost does not grow with the gap."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._backends.tree import Limits, Point
from .._basics.arrays import Array
from .._basics.tolerances import FINE_ZERO, NOISE
from .._bounds import milp
from .._bounds.branch_and_bound import solution_at
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State

_RUNS = 24  # more add few new items, and make the MILP harder
_ROOTS = 2  # without a small tree of its own, its root takes about half as long


def search_kernel(state: State, context: Context) -> None:
    system, polisher = state.system, context.polisher(state.system)
    kernel = _likely_items(state, context, polisher)
    if state.settled or not context.goes_on or (kernel == system.sparsity.in_use(state.point)).all():
        return
    bounds = system.bounds.with_zeros(np.flatnonzero(system.sparsity.spread(~kernel)))
    is_left = bounds.lower < bounds.upper
    columns = np.flatnonzero(is_left)
    part = replace(system, bounds=bounds).part(np.arange(len(system.rows)), columns, state.point)
    inner = State(part, state.tolerance)
    root_ticks = milp.root_ticks(state) * part.work / system.work
    is_affordable = root_ticks <= _ROOTS * context.ticks_left()
    if not (is_affordable and inner.offer(state.point[columns], state.incumbent.exact)):
        return

    def offer(point: Point) -> float:
        x = state.point * ~is_left
        x[columns] = point.x
        if state.incumbent.would_improve(x):
            state.offer(solution_at(polisher, Point(x, point.branch)))
        return state.merit

    limits = Limits(has_sub_trees=False)  # it is such a tree itself
    milp.search(inner, context, lambda *_: context.goes_on and not state.settled, offer, None, limits)


def _likely_items(state: State, context: Context, polisher: Polisher) -> Array:
    """Those of the incumbent, and of the sparsest vertex of each run of slope scaling."""
    sparsity, rng = state.system.sparsity, context.rng(0)
    kernel, for_milp = sparsity.in_use(state.point), context.ticks_left() / 2
    for run in range(_RUNS):
        tilt = sparsity.spread(np.exp(min(run, 1) * rng.standard_normal(len(kernel))))  # none for the first
        best = None
        for x in _by_slope_scaling(polisher, state.point, tilt):
            best = x if best is None or sparsity.count(x, NOISE) < sparsity.count(best, NOISE) else best
            if sparsity.count(x, NOISE) < state.merit:
                state.offer(polisher.exact(x))
            if state.settled or not context.goes_on:
                return kernel
        if best is not None:
            kernel |= sparsity.in_use(best, NOISE)
        if context.ticks_left() < for_milp:
            break
    return kernel


def _by_slope_scaling(polisher: Polisher, x: Array, tilt: Array) -> Iterator[Array]:
    """Kim and Pardalos (1999): ℓ1 in which an item costs its weight at its last size, until a support repeats.

    Reweighted ℓ1 takes small entries for free and new ones for dear. This can trade a hundred small for a few large.
    """
    system, sparsity, seen = polisher.system, polisher.system.sparsity, set()
    magnitude, shares = sparsity.magnitude(x), np.ones(system.size)
    while (support := sparsity.in_use(x, NOISE)).tobytes() not in seen:
        seen.add(support.tobytes())
        shares = np.where(sparsity.spread(support), sparsity.sizes(x) / magnitude, shares).clip(FINE_ZERO)
        if not (vertex := polisher.lp(x).solve(system.bounds, tilt * sparsity.prices / shares)).optimal:
            return
        yield (x := vertex.point)
