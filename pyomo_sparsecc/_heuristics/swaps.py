"""Local search on the support under a convex quadratic objective, by warm QPs: take an item in, and give others up."""

from __future__ import annotations

import numpy as np

from .._backends.qp import QpPoint
from .._basics.arrays import Array
from .._basics.ticks import array_ticks
from .._state.context import Context
from .._state.state import State
from .._structure.quadratic_program import ends_of

# Items that are tried from one support, the steepest first, so that a round does not grow with the size.
_CANDIDATES = 100
_DROPS = 3  # items that are tried for each that must go, since the cheapest may leave no solution
_SHARE = 8  # far above the budget, one in this many of the excess items goes at a time, since each round is a QP
# Fresh starts in a row without a gain; and the random items in each, more than one swap can undo.
_KICKS, _KICK_SIZE = 6, 3
_CALLS = 30  # of NumPy around each QP


def shed_by_losses(state: State, context: Context) -> None:
    """A first support, from the best point of all."""
    swaps = _Swaps(state, context)
    swaps.offer(swaps.shed(swaps.on(np.ones(len(state.system.sparsity.weights), bool), None)))


def swap_items(state: State, context: Context) -> None:
    swaps = _Swaps(state, context)
    if (start := swaps.on(state.system.sparsity.in_use(state.point), None)) is not None:
        swaps.offer(swaps.descended(start))


def kick_items(state: State, context: Context) -> None:
    """Swaps again, after a few random items have been forced in."""
    swaps, rng, idle = _Swaps(state, context), context.rng(0), 0
    best = swaps.on(state.system.sparsity.in_use(state.point), None)
    while best is not None and idle < _KICKS * context.effort and context.goes_on and not state.settled:
        unused = np.flatnonzero(~swaps.in_use(best))
        start = swaps.with_items(best, rng.choice(unused, min(_KICK_SIZE, len(unused)), replace=False))
        found = None if start is None else swaps.descended(start)
        best, idle = (found, 0) if swaps.offer(found) else (best, idle + 1)


class _Swaps:
    def __init__(self, state: State, context: Context) -> None:
        self._state, self._context, self._system, self._sparsity = state, context, state.system, state.system.sparsity
        self._polisher = context.polisher(state.system)
        assert self._polisher.qp is not None
        self._qp, self._ends = self._polisher.qp, ends_of(state.system, state.system.bounds)
        self._is_needed = self._sparsity.members @ ((self._system.box[0] > 0) | (self._system.box[1] < 0)) > 0

    def in_use(self, point: QpPoint) -> Array:
        return self._sparsity.in_use(point.values[: self._system.size])

    def _merit(self, point: QpPoint) -> float:
        return point.objective + self._system.price * float(self._sparsity.weights @ self.in_use(point))

    def on(self, items: Array, near: QpPoint | None) -> QpPoint | None:
        self._context.clock.check()
        self._context.clock.spend(array_ticks(_CALLS, self._system.size))
        return self._qp.solve(self._ends.within(self._sparsity.spread(~items).nonzero()[0], 0.0, 0.0), near)

    def offer(self, point: QpPoint | None) -> bool:
        if point is None or self._merit(point) >= self._state.merit:
            return False
        return self._state.offer(self._polisher.exact(point.values[: self._system.size]))

    def shed(self, point: QpPoint | None, kept: Array | None = None) -> QpPoint | None:
        """Gives up the items whose loss is least for their weight, while the budget or the price asks for it."""
        weights, budget = self._sparsity.weights, self._system.budget
        while point is not None:
            used = self.in_use(point)
            is_over = not self._sparsity.is_at_most(count := weights @ used, budget)
            if not is_over and not self._system.price:
                break
            losses = np.where(
                used & ~self._is_needed, self._sparsity.members @ self._qp.losses(point) / weights, np.inf
            )
            losses[[] if kept is None else kept] = np.inf
            cheapest = np.argsort(losses, kind="stable")[: np.isfinite(losses).sum()]
            too_many = (count - budget) / weights.mean() if is_over else np.sum(losses < self._system.price)
            several = [cheapest[: int(too_many / _SHARE)]] if too_many >= 2 * _SHARE else []
            smaller = None
            for dropped in [*several, *cheapest[: _DROPS if is_over else 1, None]]:
                items = used.copy()
                items[dropped] = False
                if len(dropped) and (smaller := self.on(items, point)) is not None:
                    break
            if not is_over and (smaller is None or self._merit(smaller) >= self._merit(point)):
                break
            point = smaller
        return point

    def with_items(self, point: QpPoint, added: Array) -> QpPoint | None:
        """Others make way for them."""
        items = self.in_use(point)
        items[added] = True
        sides = point.sides.copy()
        sides[: self._system.size][self._sparsity.whole_items(added)] = 0
        return self.shed(self.on(items, point._replace(sides=sides)), added)

    def descended(self, point: QpPoint) -> QpPoint:
        """Takes the first item that gains, until none does."""
        point = self.shed(point) or point
        while self._context.goes_on:
            goal = self._merit(point) - self._system.resolution(point.objective)
            trials = (self.with_items(point, item) for item in self._likeliest(point)[:, None] if self._context.goes_on)
            if (better := next((trial for trial in trials if trial and self._merit(trial) < goal), None)) is None:
                break
            point = better
        return point

    def _likeliest(self, point: QpPoint) -> Array:
        """The unused items with a slope that their bounds let them follow."""
        size, (lower, upper) = self._system.size, self._system.box
        slopes = point.multipliers[:size]
        pull = self._sparsity.members @ np.where(slopes > 0, slopes * (lower < 0), -slopes * (upper > 0))
        pull = np.where(self.in_use(point), 0.0, pull / self._sparsity.weights)
        return np.argsort(-pull, kind="stable")[: min(np.count_nonzero(pull), _CANDIDATES)]
