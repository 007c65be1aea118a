"""What plans are made of. The runner owns the clock, the log, the ledger, the slices and the early exit."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .._state.context import Context
from .._state.state import Event, State
from .parts import Reduction, Search, reduced
from .scheduler import Claim, granted

Condition = Callable[[State, Context], bool]


@dataclass(frozen=True)
class Step:
    """A heuristic or a bound. Its name is unique, and the name's first word labels its rows in the history.

    One with a claim is a *move*: it could go on for long, so it gets a slice of work from the scheduler.
    """

    name: str
    action: Search
    when: Sequence[Condition] = ()
    claim: Claim | None = None
    once: bool = False  # it makes no use of the incumbent, so a second run on one system would repeat the first
    even_if_settled: bool = False

    def only_if(self, *conditions: Condition) -> Step:
        return replace(self, when=(*conditions, *self.when))

    def with_share(self, factor: float) -> Step:
        assert self.claim is not None
        return replace(self, claim=self.claim._replace(factor=factor))

    def __call__(self, state: State, context: Context) -> None:
        if self.name in context.switched_off or self.name in state.spent:
            return
        own = None if self.claim is None else granted(self.claim, state, context)
        if own is None and self.claim is not None:
            return
        state.label, before, started = self.name.split()[0], state.progress, time.perf_counter()
        ticks, first_tick = state.ticks, context.clock.ticks
        if state.listener is not None:
            state.listener.record(Event(state.label))
        try:
            self.action(state, replace(context, slice=own))
        finally:
            state.ledger.steps[self.name].count(time.perf_counter() - started, state.progress != before)
        if own is None:
            state.ticks = ticks._replace(plain=ticks.plain + context.clock.ticks - first_tick)
        else:
            state.ticks = ticks._replace(idle=own.idle(ticks.idle))
        if self.once:
            state.spent.add(self.name)
        state.record(state.best_point, is_news=False)


@dataclass(frozen=True)
class Within:
    """Runs a search on what the reductions leave. Those that do not apply are passed over."""

    reductions: Sequence[Reduction]
    search: Search
    when: Sequence[Condition] = ()
    share_time: bool = False
    even_if_settled: bool = False

    def only_if(self, *conditions: Condition) -> Within:
        return replace(self, when=(*conditions, *self.when))

    def __call__(self, state: State, context: Context) -> None:
        with reduced(state, context, *self.reductions) as parts:
            parts.each(self.search, self.share_time)


def is_settled(state: State, context: Context) -> bool:
    return state.settled


class Steps:
    """Runs each line whose conditions hold, in order, until the search has what it is for."""

    def __init__(self, *lines: Step | Within, until: Condition = is_settled) -> None:
        self.lines, self._until = lines, until

    def __call__(self, state: State, context: Context) -> None:
        for line in self.lines:
            is_wanted = line.even_if_settled or not self._until(state, context)
            if is_wanted and all(condition(state, context) for condition in line.when):
                context.clock.check()
                line(state, context)
