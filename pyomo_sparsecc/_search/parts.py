"""Searches the parts of a reduction, and brings their points and findings back. No other module maps a point."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array
from .._basics.clock import Clock, Stopped
from .._basics.tolerances import CLEARLY_POSITIVE
from .._finishing.restore import exact_point
from .._proof.reduction import FromParts
from .._state.context import Context
from .._state.state import Event, State, Ticks
from .._system.reduction import Part, Reduced, Relation
from .gaps import bound_of_the_whole, hand_down_limit

Search = Callable[[State, Context], None]
Reduction = Callable[[State, Context], Reduced | None]  # None if it does not apply. It may rely on the incumbent.

_MOST_LOGGED_PARTS = 40  # each row of the log maps a whole point back, so more would take quadratic time
_SHARING_ROUNDS = 3  # each shares out only what the last left over, which is soon nothing
_GRACE_SECONDS = 0.2  # to make a part's last point exact once the clock has stopped


class _Job(NamedTuple):
    search: Search
    state: State
    sharing: int  # the number of parts that share the time that is left


@dataclass
class Parts:
    states: list[State]
    context: Context
    is_reduced: bool  # if not, the one state is the original
    share_gap: Callable[[list[State]], None] = lambda _: None

    def each(self, search: Search, share_time: bool = False) -> None:
        """`share_time` is for a search without a budget, lest one part use up the time limit.

        Each part then leaves the later ones their share, and those that ran out share what the others left over.
        """
        if len(self.states) == 1:
            search(self.states[0], self.context)
            return
        self.share_gap(self.states)
        pending = list(range(len(self.states)))
        for _ in range(_SHARING_ROUNDS if share_time else 1):
            jobs = [_Job(search, self.states[k], len(pending) - i if share_time else 1) for i, k in enumerate(pending)]
            with closing(self.context.map(_run, jobs)) as results:
                for k, result in zip(pending, results):
                    self.states[k] = result or self.states[k]  # from another process it comes back as a copy
                    self.states[k].out_of_time |= result is None
            pending = [k for k in pending if self.states[k].out_of_time]
        if pending:
            self.context.clock.check()
            raise Stopped


def _run(job: _Job, context: Context) -> State:
    job.state.out_of_time, remaining = False, context.clock.remaining
    if math.isfinite(remaining):
        context = replace(context, clock=context.clock.reserving(remaining * (1 - 1 / job.sharing)))
    try:
        job.search(job.state, context)
    except Stopped:
        job.state.out_of_time = True
    return job.state


@contextmanager
def reduced(state: State, context: Context, *reductions: Reduction) -> Iterator[Parts]:
    """Applies the reductions in turn, passing over those that do not apply. Only the last may give several parts.

    However the block ends, what its parts have found and proven is brought back to `state`.
    """
    parts = Parts([state], context, is_reduced=False)
    with ExitStack() as stack:
        for reduction in reductions:
            opened = stack.enter_context(_opened(reduction, parts.states[0], context)) if parts.states else None
            parts = opened or parts
        yield parts


def name_of(reduction: Reduction) -> str:
    return reduction.__name__.replace("_", " ")


@contextmanager
def _opened(reduction: Reduction, state: State, context: Context) -> Iterator[Parts | None]:
    context.clock.check()
    started, name = time.perf_counter(), name_of(reduction)
    if name in context.switched_off or (result := reduction(state, context)) is None:
        yield None
        return
    children = [_child(state, part, result.relation, context) for part in result.parts]
    work = max(sum(child.system.work for child in children), 1)
    for child in children:  # each has its share of the work that led here
        child.ticks = Ticks(state.ticks.plain * child.system.work // work)
    hand_down_limit(state, result, children)
    handed_down = sum(child.ticks.plain for child in children)
    is_incumbent_lost = state.x is not None and state.incumbent.exact and any(child.x is None for child in children)
    if is_incumbent_lost and result.relation is not Relation.SUGGESTION:
        yield None
        return
    is_logged = len(children) == 1 or (context.executor is None and len(children) <= _MOST_LOGGED_PARTS)
    if state.listener is not None and is_logged:
        for k, child in enumerate(children):
            child.listener = _Relay(state, result, children, k)
    before, seconds = state.progress, time.perf_counter() - started
    try:
        yield Parts(children, context, True, partial(hand_down_limit, state, result))
    finally:
        started = time.perf_counter()
        try:
            _bring_back(state, result, children, context)
        finally:
            state.ledger.reductions[name].count(seconds + time.perf_counter() - started, state.progress != before)
            plain, idle = (sum(ticks) for ticks in zip(state.ticks, *(child.ticks for child in children)))
            state.ticks = Ticks(int(plain) - handed_down, idle)


def _child(state: State, part: Part, relation: Relation, context: Context) -> State:
    child = State(part.system, state.tolerance)
    child.label = state.label
    child.wants_bounds = state.wants_bounds and relation not in (Relation.RESTRICTION, Relation.SUGGESTION)
    for x in state.over_budget if math.isfinite(part.system.budget) else ():
        child.over_budget.append(part.project(x))
    if state.x is None:
        child.closest = part.project(state.closest) if state.has_noted else child.closest
    elif relation is not Relation.SUGGESTION and not child.offer(x := part.project(state.x), state.incumbent.exact):
        child.offer(exact_point(part.system, x, state.tolerance, context.clock))
    return child


class _Relay(NamedTuple):
    """Logs the events of one part in the terms of the whole."""

    state: State
    reduced: Reduced
    children: list[State]
    number: int

    def record(self, event: Event) -> None:
        state, reduced, children, k = self
        if state.listener is None or (len(children) > 1 and event.iterate is not None):
            return
        if event.x is not None:
            x = reduced.postsolve([event.x if i == k else child.best_point for i, child in enumerate(children)])
            counts = [event.lower_bound if i == k else child.proven.count for i, child in enumerate(children)]
            bound = reduced.count_outside(state.system) + sum(counts) if reduced.passes_bounds else 0.0
            merit_bound = -math.inf
            if state.system.objective is not None and event.iterate is None:
                gaps = [child.merit - child.bound for child in children]
                gaps[k] = children[k].system.merit(event.x) - event.merit_bound
                merit_bound = bound_of_the_whole(state, reduced, children, gaps, state.system.merit(x))
            event = event._replace(x=x, lower_bound=max(bound, state.proven.count), merit_bound=merit_bound)
        state.listener.record(event)

    def write(self, text: str) -> None:
        if self.state.listener is not None:
            self.state.listener.write(text)


def _bring_back(state: State, reduced: Reduced, children: list[State], context: Context) -> None:
    for child in children:
        state.ledger.add(child.ledger)
        state.label, state.nlp_failure = child.label, child.nlp_failure or state.nlp_failure
        state.out_of_iterations |= child.out_of_iterations
    listener, has_every_alternative, solved = state.listener, False, None
    if children and all(child.listener is not None for child in children):
        state.listener = None  # the parts have logged all this
    try:
        x = reduced.postsolve([child.best_point for child in children])
        if len(children) == 1:
            state.over_budget += [reduced.postsolve([point]) for point in children[0].over_budget]
        if all(child.x is not None for child in children):
            exact = reduced.relation is not Relation.APPROXIMATION and all(child.incumbent.exact for child in children)
            solved = x if exact else None
            _take(state, x, exact, context)
            has_every_alternative = state.x is not None and _bring_back_others(state, reduced, children, context)
        if state.x is None:
            state.note(x)
    finally:
        findings = [child.proven for child in children]
        if not has_every_alternative:
            findings = [replace(finding, no_other_support=False) for finding in findings]
        state.submit(FromParts(reduced, findings, [child.gap for child in children], solved))
        state.listener = listener


def _take(state: State, x: Array, exact: bool, context: Context) -> None:
    """Offers a point that solves the parts. If it is just short of a solution here, or of the best value, mends it."""
    system, count = state.system, state.system.sparsity.count
    is_better, is_sparser = state.incumbent.would_improve(x, exact), state.x is not None and count(x) < count(state.x)
    if not system.is_within_budget(x):
        state.offer(x, exact)  # which keeps it among those over the budget
    elif (is_better or is_sparser) and not state.offer(x, exact):
        with suppress(Stopped):
            clock = context.clock if context.clock.remaining > _GRACE_SECONDS else Clock(_GRACE_SECONDS)
            if not (is_better and state.offer(exact_point(system, x, state.tolerance, clock))):
                state.offer_polished(context.polisher(system), x, branch=_nearest_branch(state, x))


def _nearest_branch(state: State, x: Array) -> Array:
    """The incumbent's, but for the pairs where x has truly crossed over.

    A reduction may take a barely positive side for zero, and let its partner rise. That is no crossing.
    """
    system, own = state.system, state.system.branch_at(x)
    if state.x is None:
        return own
    kept = system.branch_at(state.x)
    is_near_tie = np.maximum(*system.sides(system.rows(state.x))) <= CLEARLY_POSITIVE
    is_broken = np.logical_or(*system.sides(system.violated_rows(x, state.tolerance)))
    return np.where(system.tight(x)[system.zeroed_rows(kept)] | (is_near_tie & is_broken), kept, own)


def _bring_back_others(state: State, reduced: Reduced, children: list[State], context: Context) -> bool:
    """The solutions beside the incumbents. False if an alternative was lost on the way."""
    points = [child.point for child in children]
    for k, child in enumerate(children):
        if child.another is not None and state.another is None:
            state.compare(reduced.postsolve([*points[:k], child.another, *points[k + 1 :]]))
    if len(children) == 1 and context.alternatives:
        in_use = state.system.sparsity.in_use

        def is_listed(x: Array) -> bool:
            return any((in_use(listed) <= in_use(x)).all() for listed in state.solutions)

        points = [reduced.postsolve([point]) for point in children[0].solutions]
        points = list(filter(state.system.is_within_budget, points))
        for x in points:
            if not is_listed(x):
                state.offer_alternative(x)
        # Only now is the incumbent known, and with it which points fall just short of being as good.
        for x in points:
            if not is_listed(x) and (y := _mended_on_its_support(state, x, context)) is not None:
                state.offer_alternative(y)
        return all(map(is_listed, points))
    return True


def _mended_on_its_support(state: State, x: Array, context: Context) -> Array | None:
    system, polisher = state.system, context.polisher(state.system)
    if not context.clock.remaining:
        return None
    if system.objective is None:
        return polisher.exact(x)
    return polisher.optimum(x, system.piece(system.branch_at(x), system.sparsity.zeros(x)))
