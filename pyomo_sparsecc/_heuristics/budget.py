"""Solutions within a budget on the count, from better ones that exceed it."""

import math
from dataclasses import replace

import numpy as np

from .._basics.arrays import Array
from .._basics.effort import SHEDDING_CANDIDATES
from .._finishing.crossing import cross_branches
from .._finishing.polisher import Polisher
from .._state.context import Context
from .._state.state import State
from .exchange import exchanged_piece
from .loop import run_loop

# Items whose loss leaves no solution. The smallest come first, so later ones are even less likely to go.
_FAILURES = 20
# Each is a whole solve. So many span a factor of 256, or bisect a narrower range.
_PRICES = 5
_PRICE_STEP = 4.0  # a smaller one would often leave the support as it is


def shed_items(state: State, context: Context) -> None:
    """Drops the item that costs the least objective per unit of weight, optimises again, and so on."""
    polisher, candidates = context.polisher(state.system), max(context.rounds(SHEDDING_CANDIDATES, state.system), 1)
    for x in _over_budget(state)[:1]:
        state.offer(_shed(polisher, x, candidates))
    state.submit_rays(polisher)


def price_items(state: State, context: Context) -> None:
    """Runs the loop with a price on the count, raised or lowered until its answer is near the budget."""
    system, sparsity, polisher = state.system, state.system.sparsity, context.polisher(state.system)
    if not (better := _over_budget(state)):
        return
    best = system.value(better[0])
    spread = system.value(state.point) - best if state.x is not None else max(abs(best), 1.0)
    price, low, high = max(spread, state.system.resolution(best)) / sparsity.count(better[0]), 0.0, math.inf
    for _ in range(_PRICES):
        priced = State(replace(system, price=system.price + price, budget=math.inf), state.tolerance)
        run_loop(priced, context)
        if priced.x is None:
            return
        state.offer(_shed(polisher, priced.x, 2))
        if state.settled or not context.goes_on:
            return
        low, high = (low, price) if system.is_within_budget(priced.x) else (price, high)
        if high == math.inf:
            price *= _PRICE_STEP
        else:
            price = math.sqrt(low * high) if low else high / _PRICE_STEP


def _over_budget(state: State) -> list[Array]:
    """The solutions over the budget, the best first."""
    system = state.system
    return sorted(
        state.over_budget, key=lambda x: system.value(x) - system.resolution(system.value(x)) / system.sparsity.count(x)
    )


def _shed(polisher: Polisher, x: Array, candidates: int) -> Array | None:
    """Backward elimination: of a few small items, drop the one with the least Δobjective / Δcount, and repeat."""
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
