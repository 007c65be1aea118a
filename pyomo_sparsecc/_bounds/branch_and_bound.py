"""Proofs and solutions from SCIP. Its points are polished and checked like any other."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._backends import scip
from .._finishing.inexact import tolerated_errors
from .._finishing.polisher import Polisher
from .._system.arrays import Array
from .._system.system import System
from .._system.tolerances import BOLD_ZERO, SAFE_ZERO, SCIP_FEASIBILITY
from .evidence.tree_search import TreeSearch, distrust

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_SMALL_CHOICES = 64  # pairs and counted variables
_SMALL_WORK = 15_000
_LIGHT_INSTRUCTIONS = 1500
_NODES, _NONLINEAR_NODES = 3000, 300
_RESCUE_EFFORT, _RESCUE_WORK = 5, 150_000  # on a larger system, the root node alone takes minutes
_UNTRUSTED_EFFORT = 30  # where no proof can come of it, the exact method does not wait for the end either
_DEPTHS = (10.0, 1e3, 1e3, 1e3)
_ON_THE_FLOOR = 0.01


def is_small(state: State, context: Context) -> bool:
    """Whether the default method tries for a proof."""
    system = state.system
    few = system.pairs + len(system.sparsity.weights) <= _SMALL_CHOICES and system.work <= _SMALL_WORK
    return few and is_light(state, context)


def is_light(state: State, context: Context) -> bool:
    """Whether SCIP can take the nonlinear terms, and has few enough of them for a node budget to bound its work."""
    instructions = sum(terms.function.n_instructions() for terms in state.system.nonlinear_terms)
    return instructions <= _LIGHT_INSTRUCTIONS and scip.supports(state.system)


def can_find(state: State, context: Context) -> bool:
    return context.proving or (state.system.work <= _RESCUE_WORK and is_light(state, context))


def suggest(state: State, context: Context) -> None:
    """Bounds the count, and leaves the sparser points as hints.

    A nonlinear objective that is held to its optimum touches that value at a point, so no local method can polish here.
    """
    system = state.system
    nodes = node_limit(state, context, context.effort)
    verdict = scip.branch_and_bound(system, scip.Limits(nodes), context.clock, state.x, state.proven.covers)
    state.submit(TreeSearch(verdict.bound))
    state.hints += [point.x for point in verdict.points if system.merit(point.x) < state.merit]
    end_if_cut_short(verdict, context)


def within_budget(state: State, context: Context) -> None:
    _search(state, context, _node_budget(state.system, context.effort))


def to_the_end(state: State, context: Context) -> None:
    """Runs to a proof, or until the clock stops."""
    _search(state, context, node_limit(state, context, context.effort))


def find_any(state: State, context: Context) -> None:
    """On a system that counts nothing. If it has no solution, the same with the rows widened by the tolerance."""
    system = state.system
    nodes = node_limit(state, context, _RESCUE_EFFORT * max(context.effort, 1))
    if _search(state, context, nodes) < math.inf:
        state.hints += [] if state.x is None else [state.x]  # to be polished under the objective
        return
    room = context.tolerance / system.row_unit
    verdict = scip.branch_and_bound(system, scip.Limits(nodes, room=room), context.clock)
    state.submit(TreeSearch(verdict.bound, widened=True))
    if verdict.points and (room > 2 * tolerated_errors(system, context.tolerance)).any():
        state.withhold("some rows are so small that `tolerance` lets them fail. Rescale them, or lower it")
    state.hints += [point.x for point in verdict.points]
    end_if_cut_short(verdict, context)


def end_if_cut_short(verdict: scip.Verdict, context: Context) -> None:
    context.clock.check(math.inf if verdict.is_cut_short else 0.0)


def node_limit(state: State, context: Context, effort: float) -> int | None:
    if not context.proving:
        return _node_budget(state.system, effort)
    return (
        None if distrust(state.system, state.x) is None else _node_budget(state.system, max(effort, _UNTRUSTED_EFFORT))
    )


def _node_budget(system: System, effort: float) -> int:
    nodes = _NODES if system.linear_program else _NONLINEAR_NODES
    return max(int(effort * nodes * min(1.0, _SMALL_WORK / max(system.work, 1))), 1)


def _search(state: State, context: Context, nodes: int | None) -> float:
    """Returns SCIP's own bound, trusted or not. An objective needs an incumbent, to place the floor under it."""
    system, polisher = state.system, context.polisher(state.system)
    for depth in _DEPTHS:
        # A bound above the floor is a true bound. A point on the floor is far better, and the floor drops again.
        floor = 0.0 if system.objective is None else state.merit - depth * max(1.0, abs(state.merit))
        verdict = scip.branch_and_bound(system, scip.Limits(nodes, floor), context.clock, state.x, state.proven.covers)
        try:
            for point in verdict.points:
                if system.merit(point.x) < state.merit and system.is_within_budget(point.x):
                    _offer(state, polisher, point)
        finally:
            state.submit(TreeSearch(verdict.bound))
        end_if_cut_short(verdict, context)
        state.confirmed = state.x is not None and verdict.bound >= state.merit - BOLD_ZERO * max(abs(state.merit), 1.0)
        if system.objective is None or state.merit > floor + _ON_THE_FLOOR * abs(floor) or state.settled:
            break
    return verdict.bound


def _offer(state: State, polisher: Polisher, point: scip.Point) -> None:
    system, merit = state.system, state.system.merit(point.x)
    state.offer(polisher.exact(point.x, SAFE_ZERO, SCIP_FEASIBILITY))  # this needs no solver, so it has no time limit
    if system.objective is not None or state.merit > merit:
        state.offer_polished(polisher, point.x)
    is_short = state.merit > merit + (system.price / 2 if system.sparsity.is_whole else 0.0)
    if is_short and np.isfinite(system.rows(point.x)).all() and not state.offer(solution_at(polisher, point)):
        state.hints.append(point.x)


def solution_at(polisher: Polisher, point: scip.Point) -> Array | None:
    """On SCIP's own branch and with its zeros, which its rounded point may not show."""
    system = polisher.system
    piece = system.piece(point.branch, system.sparsity.zeros(point.x))
    if system.objective is not None:
        return polisher.optimum(point.x, piece)
    found = polisher.vertex(point.x, piece, system.sparsity.reweighted(point.x))
    return polisher.exact(point.x, SAFE_ZERO) if found is None else found
