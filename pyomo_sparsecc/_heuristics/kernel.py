"""A MILP on a *kernel*: the items that some of many sparse vertices use. Its cost does not grow with the gap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._backends.tree import Limits, Point
from .._basics.arrays import Array
from .._basics.tolerances import NOISE
from .._bounds import milp
from .._bounds.branch_and_bound import solution_at
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State

_VERTICES = 24  # more add few new items, and make the MILP harder
_ROOTS = 2  # without a small tree of its own, its root takes about half as long
_REWEIGHTINGS = 3  # from each set of random weights: further ones seldom change the support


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
    """Those of the incumbent, and of the vertices that reweighted ℓ1 reaches from random weights."""
    system, sparsity, rng = state.system, state.system.sparsity, context.rng(0)
    kernel, lp = sparsity.in_use(state.point), polisher.lp(state.point)
    for_milp = context.ticks_left() / 2
    for _ in range(_VERTICES):
        if state.settled or context.ticks_left() < for_milp:
            break
        tilt = sparsity.spread(np.exp(rng.standard_normal(len(kernel))))
        weights = sparsity.prices * tilt
        for _ in range(_REWEIGHTINGS):
            if not (vertex := lp.solve(system.bounds, weights)).optimal:
                return kernel
            weights = sparsity.reweighted(vertex.point) * tilt
        kernel |= sparsity.in_use(vertex.point, NOISE)
        if sparsity.count(vertex.point, NOISE) < state.merit:
            state.offer(polisher.exact(vertex.point))
    return kernel
