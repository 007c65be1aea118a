"""Further solutions, none of whose supports contains another's."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._backends import scip
from .._backends.tree import Limits, Point
from .._basics.arrays import Array
from .._basics.effort import ALTERNATIVE_EFFORT
from .._bounds import milp
from .._bounds.branch_and_bound import end_if_cut_short, solution_at, tree_gap, tree_slice
from .._proof.supports import AllNeeded, NoOtherSupport
from .._state.context import Context
from .._state.state import State

_SPARE_SOLVES = 5  # for those that give a support that is dropped later, because another lies within it
# Of the floor under an objective, as for any tree; and of the margin above which a value is worse beyond doubt.
_DEPTH, _CLEAR_GAPS = 10.0, 10
_TRIES_EACH, _FEWEST_TRIES = 4, 12  # most tries lead back to a known support, so each alternative needs several
_CHEAP_TRY = 0.1  # the cost of one that needs no search, but only an LP


def rule_out(state: State, context: Context) -> None:
    state.submit(AllNeeded(state.proven))


def by_exclusion(state: State, context: Context) -> None:
    """The best solution that leaves out some item of each known support, again and again."""
    system, polisher = state.system, context.polisher(state.system)
    excluded, is_complete = [system.sparsity.in_use(x) for x in state.solutions], True
    floor, ceiling = 0.0, math.inf
    if system.objective is not None:
        floor, ceiling = state.merit - _DEPTH * max(1.0, abs(state.merit)), state.merit + _CLEAR_GAPS * state.gap
    for _ in range(context.alternatives + _SPARE_SOLVES):
        limits = Limits(tree_slice(state, context), floor, 0.0, excluded, tree_gap(state), state.proven.covers)
        verdict = scip.branch_and_bound(system, limits, context.clock)
        end_if_cut_short(verdict, context)
        points = [point for point in verdict.points if system.merit(point.x) < ceiling]
        if verdict.bound >= ceiling and is_complete:
            state.submit(NoOtherSupport())
        if not points or len(state.solutions) > context.alternatives:
            return
        x, before = solution_at(polisher, points[0]), state.point
        # A better objective value would make the supports that are already excluded the wrong ones.
        is_complete &= x is not None and state.offer_alternative(x) and state.incumbent.is_as_good(before)
        excluded.append(system.sparsity.in_use(points[0].x if x is None else x))


def by_milp(state: State, context: Context) -> None:
    """The same by a big-M program, for the sparsest solutions of a linear system that is too large for SCIP."""
    system, polisher, found = state.system, context.polisher(state.system), list[Array]()

    def offer(point: Point) -> float:
        if (x := solution_at(polisher, point)) is not None:
            found.append(x)
        return min(map(system.merit, found), default=math.inf)

    def submit(bound: float) -> None:
        if bound == math.inf:
            state.submit(NoOtherSupport())

    for _ in range(context.alternatives + _SPARE_SOLVES):
        excluded = [system.sparsity.in_use(x) for x in state.solutions]
        found.clear()
        milp.search(state, context, _within_a_slice(state, context), offer, submit, Limits(excluded=excluded))
        if not found or len(excluded) > context.alternatives:
            return
        state.offer_alternative(min(found, key=system.merit))


def _within_a_slice(state: State, context: Context) -> Callable[[float, float], bool]:
    """The incumbent is excluded, so the tree's gains are measured on a state that has none."""
    assert context.slice is not None
    own = context.slice.renewed(State(state.system, state.tolerance))
    return lambda merit, bound: own.left(merit, bound) > 0


def by_restriction(state: State, context: Context, search: Callable[[State, Context], None]) -> None:
    """Holds one item of each known support at zero, and runs `search` on what is left."""
    system, sparsity, rng = state.system, state.system.sparsity, context.rng(0)
    polisher, seen = context.polisher(system), set[bytes]()
    inner_context = replace(context, effort=ALTERNATIVE_EFFORT * context.effort, method="auto")
    failures = np.where(sparsity.members @ np.isin(np.arange(system.size), state.undecided) > 0, 0.0, np.inf)
    tries = max(context.effort, 1) * (_FEWEST_TRIES + _TRIES_EACH * context.alternatives)
    while tries > 0:
        supports = [sparsity.in_use(x) for x in state.solutions]
        # A few more than wanted, so that the sparsest of them can be chosen.
        if len(supports) > 2 * context.alternatives or (items := _hitting_set(supports, failures, rng)) is None:
            return
        tries -= _CHEAP_TRY
        if items.tobytes() in seen:
            continue
        seen.add(items.tobytes())
        bounds = system.bounds.with_zeros(np.flatnonzero(sparsity.spread(items)))
        inner = State(replace(system, bounds=bounds, start=np.clip(state.point, *bounds[:2])), state.tolerance)
        if system.polyhedral:  # one warm LP shows whether anything is left
            inner.offer(polisher.vertex(state.point, bounds, sparsity.reweighted(state.point)))
        if inner.x is not None or not system.polyhedral:
            search(inner, inner_context)
            tries -= 1
        if inner.x is None or not state.offer_alternative(inner.x):
            failures[items] += 1 if items.sum() > 1 else np.inf


def _hitting_set(supports: list[Array], failures: Array, rng: np.random.Generator) -> Array | None:
    """A mask with an item of each support. It prefers items that have not failed, and those in many supports."""
    chosen = np.zeros(len(failures), bool)
    while left := [support for support in supports if not (support & chosen).any()]:
        scores = np.where(left[0], np.sum(left, axis=0) / len(left) - failures + rng.random(len(failures)), -np.inf)
        if not np.isfinite(scores.max(initial=-np.inf)):
            return None
        chosen[scores.argmax()] = True
    return chosen
