"""Solutions within a budget on the count, from better ones that exceed it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._finishing.crossing import cross_branches
from .._finishing.polisher import Polisher
from .._system.arrays import Array
from .exchange import exchanged_piece
from .loop import run_loop

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_CANDIDATES = 6  # items tried for each one dropped
_WORK = 150_000
_FAILURES = 20
_PRICES, _PRICE_WORK = 5, 300_000
_PRICE_STEP = 4.0


def shed_items(state: State, context: Context) -> None:
    """Drops the item that costs the least objective per unit of weight, optimises again, and so on."""
    polisher, candidates = context.polisher(state.system), max(context.budget(_CANDIDATES, _WORK, state.system), 1)
    for x in _over_budget(state)[:1]:
        state.offer(_shed(polisher, x, candidates))
    state.submit_rays(polisher)


def keep_largest_items(state: State, context: Context) -> None:
    """Holds the others at zero and runs the loop, which unlike shedding may move to a distant branch."""
    system, sparsity = state.system, state.system.sparsity
    for x in _over_budget(state)[:1]:
        largest_first = sparsity.smallest_first(x)[::-1]
        dropped = largest_first[np.cumsum(sparsity.prices[largest_first]) > system.budget]
        bounds = system.bounds.with_zeros(np.r_[sparsity.zeros(x), sparsity.whole(dropped)])
        held = state.apart(replace(system, bounds=bounds, start=x, budget=math.inf).objective_alone())
        if not bounds.empty:
            run_loop(held, context)
            state.offer(held.x)


def price_items(state: State, context: Context) -> None:
    """Runs the loop with a price on the count, raised or lowered until its answer is near the budget."""
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    if not (better := _over_budget(state)):
        return
    best = system.value(better[0])
    spread = system.value(state.point) - best if state.x is not None else max(abs(best), 1.0)
    price, low, high = max(spread, state.system.resolution(best)) / sparsity.count(better[0]), 0.0, math.inf
    for _ in range(context.budget(_PRICES, _PRICE_WORK, system)):
        priced = state.apart(replace(system, price=system.price + price, budget=math.inf))
        run_loop(priced, context)
        if priced.x is None or state.settled:
            return
        state.offer(_shed(polisher, priced.x, 2))
        low, high = (low, price) if system.is_within_budget(priced.x) else (price, high)
        price = math.sqrt(low * high) if low and high < math.inf else low * _PRICE_STEP or high / _PRICE_STEP


def _over_budget(state: State) -> list[Array]:
    """The hints that are solutions but for the budget, the best first."""
    system = state.system
    found = [x for x in state.hints if not system.is_within_budget(x) and system.is_solution(x, state.tolerance, False)]
    return sorted(found, key=lambda x: system.value(x) - system.resolution(system.value(x)) / system.sparsity.count(x))


def _shed(polisher: Polisher, x: Array, candidates: int) -> Array | None:
    system, sparsity = polisher.system, polisher.system.sparsity
    while not system.is_within_budget(x):
        count, value, options = sparsity.count(x), system.value(x), list[Array]()
        for tried, variable in enumerate(sparsity.smallest_first(x).tolist()):
            if len(options) == candidates or tried == candidates + _FAILURES:
                break
            y = polisher.optimum(x, exchanged_piece(system, x, variable))
            if y is not None and sparsity.count(y) < count:
                options.append(y)
        if not options:
            return None
        x = cross_branches(
            polisher, options[np.argmin([(system.value(y) - value) / (count - sparsity.count(y)) for y in options])]
        )
    return x
