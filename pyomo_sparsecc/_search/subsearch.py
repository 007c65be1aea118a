"""Searches the parts of a reduction, and brings their points and findings back. No other module maps a point."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._bounds.evidence.reduction import FromParts
from .._finishing.restore import exact_point
from .._presolve.reduction import Part, Reduced, Reduction, Relation
from .._system.arrays import Array
from .._system.clock import Clock, Stopped
from .context import Context
from .state import Event, Listener, State

Search = Callable[[State, Context], None]

_MOST_LOGGED_PARTS = 40
_SHARING_ROUNDS = 3
_GRACE_SECONDS = 0.2  # to make a part's last point exact once the clock has stopped


class _Job(NamedTuple):
    search: Search
    state: State
    sharing: int  # the number of parts that share the time that is left


def search_reduced(
    reduction: Reduction, search: Search, state: State, context: Context, share_time: bool = False
) -> bool:
    """False if the reduction does not apply."""
    if (reduced := reduction(state, context)) is None:
        return False
    children = [_child(state, part, reduced.relation, context) for part in reduced.parts]
    is_lost = any(child.x is None for child in children) and reduced.relation is not Relation.SUGGESTION
    if state.x is not None and state.incumbent.exact and is_lost:
        return False
    if len(children) == 1 or (context.executor is None and len(children) <= _MOST_LOGGED_PARTS):
        for k, child in enumerate(children):
            child.listener = _relay(state, reduced, children, k)
    try:
        pending = list(range(len(children)))
        for _ in range(_SHARING_ROUNDS if share_time else 1):
            # Each part leaves the later ones their share. Those that ran out then share what the others left over.
            jobs = [_Job(search, children[k], len(pending) - i if share_time else 1) for i, k in enumerate(pending)]
            with contextlib.closing(context.map(_run, jobs)) as finished:
                for k, result in zip(pending, finished):
                    children[k] = result or children[k]
                    children[k].stopped |= result is None
            pending = [k for k in pending if children[k].stopped]
        state.stopped = bool(pending)
    finally:
        _bring_back(state, reduced, children, context)
    if state.stopped:
        context.clock.check()
        raise Stopped
    return True


def _child(state: State, part: Part, relation: Relation, context: Context) -> State:
    child = State(part.system, state.tolerance)
    child.step, child.tried = state.step, list(state.tried)
    child.confirmed = state.confirmed and relation is Relation.EQUIVALENT
    child.is_optional = state.is_optional
    child.hints = list(map(part.project, state.hints))
    if state.x is None and state.tried:
        child.note(part.project(state.closest))
    if (
        state.x is not None
        and relation is not Relation.SUGGESTION
        and not child.offer(x := part.project(state.x), state.incumbent.exact)
    ):
        child.offer(exact_point(part.system, x, state.tolerance, context.clock))
    return child


def _run(job: _Job, context: Context) -> State:
    job.state.stopped, remaining = False, context.clock.remaining
    if math.isfinite(remaining):
        context = replace(context, clock=context.clock.reserving(remaining * (1 - 1 / job.sharing)))
    try:
        job.search(job.state, context)
    except Stopped:
        job.state.stopped = True
    return job.state


def _best_point(child: State) -> Array:
    return child.closest if child.x is None else child.x


def _relay(state: State, reduced: Reduced, children: list[State], k: int) -> Listener | None:
    """Logs the events of part k in the terms of the whole."""
    if (listener := state.listener) is None:
        return None

    def relay(event: Event) -> None:
        if event.x is not None:
            if len(children) > 1 and event.iterate is not None:
                return
            x = reduced.postsolve([event.x if i == k else _best_point(child) for i, child in enumerate(children)])
            counts = [event.lower_bound if i == k else child.proven.count for i, child in enumerate(children)]
            bound = reduced.count_outside(state.system) + sum(counts) if reduced.passes_bounds else 0.0
            event = event._replace(x=x, lower_bound=max(bound, state.proven.count))
        listener(event)

    return relay


def _bring_back(state: State, reduced: Reduced, children: list[State], context: Context) -> None:
    for child in children:
        state.tried += [name for name in child.tried if name not in state.tried]
        state.failure, state.unfinished = child.failure or state.failure, child.unfinished or state.unfinished
    points = list(map(_best_point, children))
    if reduced.relation is Relation.EQUIVALENT:
        state.confirmed = all(child.confirmed for child in children)
    if len(children) == 1:
        state.hints = [reduced.postsolve([hint]) for hint in children[0].hints]
    listener, count = state.listener, state.system.sparsity.count
    if all(child.listener is not None for child in children) and children:
        state.listener = None  # the parts have logged all this
    try:
        x, is_whole = reduced.postsolve(points), False
        if any(child.x is None for child in children):
            state.note(x)
        else:
            exact = reduced.relation is not Relation.APPROXIMATION and all(child.incumbent.exact for child in children)
            if state.incumbent.would_improve(x, exact) and not state.offer(
                x, exact, children[0].step if children else None
            ):
                _offer_restored(state, x, context)
                if state.x is None:
                    state.note(x)
                    state.hints.append(x)
            if not state.system.is_within_budget(x) or (state.x is not None and count(x) < count(state.x)):
                state.hints.append(x)
            if state.x is not None:
                is_whole = _bring_back_others(state, reduced, children, context)
        findings = [child.proven for child in children]
        state.submit(
            FromParts(reduced, findings if is_whole else [replace(f, no_other_support=False) for f in findings])
        )
    finally:
        state.listener = listener


def _bring_back_others(state: State, reduced: Reduced, children: list[State], context: Context) -> bool:
    """The solutions beside the incumbents. False if an alternative was lost on the way."""
    points, is_whole = [child.point for child in children], True
    for k, child in enumerate(children):
        if child.another is not None and state.another is None:
            state.compare(reduced.postsolve([*points[:k], child.another, *points[k + 1 :]]))
    if len(children) == 1 and len(solutions := children[0].solutions) > 1:
        state.has_all_wanted = children[0].has_all_wanted
        for x in (reduced.postsolve([point]) for point in solutions):
            if state.system.is_within_budget(x) and not state.offer_alternative(x):
                y = _mended(state, x, context)
                is_whole &= y is not None and state.offer_alternative(y)
    return is_whole


def _mended(state: State, x: Array, context: Context) -> Array | None:
    system, polisher = state.system, context.polisher(state.system)
    if not context.clock.remaining:
        return None
    if system.objective is None:
        return polisher.exact(x)
    return polisher.optimum(x, system.piece(system.branch_at(x), system.sparsity.zeros(x)))


def _offer_restored(state: State, x: Array, context: Context) -> None:
    """A point of a part may be exact there and just short of it here."""
    clock = context.clock if context.clock.remaining > _GRACE_SECONDS else Clock(_GRACE_SECONDS)
    system = state.system
    with contextlib.suppress(Stopped):
        if state.offer(exact_point(system, x, state.tolerance, clock)) or state.x is None or not system.pairs:
            return
        if system.affine and system.objective is None:
            # The part took a side that is barely positive for zero. The incumbent shows which side that is.
            is_tie = np.logical_and(*system.sides(system.tight(state.x)))
            is_tie &= ~np.logical_or(*system.sides(system.violated_rows(x, state.tolerance)))
            piece = system.piece(np.where(is_tie, system.branch_at(x), system.branch_at(state.x)))
            state.offer(context.polisher(system).vertex(x, piece, system.sparsity.reweighted(x)))
