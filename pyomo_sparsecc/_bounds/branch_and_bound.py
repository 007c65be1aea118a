"""Proofs and solutions from SCIP. Its points are polished and checked like any other."""

import math

import numpy as np

from .._backends import scip
from .._backends.tree import Limits, Point
from .._finishing.inexact import tolerated_errors
from .._finishing.polisher import Polisher
from .._presolve.stages import as_good
from .._proof.reduction import FromParts
from .._proof.tree_search import TreeSearch, distrust
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.effort import (
    LINEAR_NODES,
    MEDIUM_WORK,
    NONLINEAR_NODES,
    RESCUE_EFFORT,
    SMALL_WORK,
    TREE_CHOICES,
    TREE_INSTRUCTIONS,
    UNTRUSTED_EFFORT,
)
from .._system.propagation import implied_bounds
from .._system.system import System
from .._system.tolerances import FINE_ZERO, SCIP_FEASIBILITY, TREE_AGREEMENT

_DEPTHS = (10.0, 1e3, 1e3, 1e3)
_ON_THE_FLOOR = 0.01
_SPLITS = 3
_TOLERATED = "branch-and-bound ended at a point that holds only within its tolerance. Rescale the smallest variables"


def is_small(state: State, context: Context) -> bool:
    """Whether the default method tries for a proof."""
    system = state.system
    choices = system.pairs + len(system.sparsity.weights) + len(system.integers) + _spatial_choices(system)
    return choices <= TREE_CHOICES and system.work <= SMALL_WORK and _has_short_terms(system)


def is_affordable(state: State, context: Context) -> bool:
    return context.proving or (context.effort > 0 and is_small(state, context))


def is_finite(state: State, context: Context) -> bool:
    """A tree need not end if an integer variable has no limit."""
    system = state.system
    if not len(system.integers):
        return True
    return all(np.isfinite(ends[system.integers]).all() for ends in implied_bounds(system, system.bounds))


def can_find(state: State, context: Context) -> bool:
    system = state.system
    is_few = system.work <= MEDIUM_WORK and _spatial_choices(system) <= TREE_CHOICES
    return context.proving or (is_few and _has_short_terms(system))


def _spatial_choices(system: System) -> int:
    """A nonlinear equation is never convex, so a tree must split the range of each of its variables several times."""
    rows, (lower, upper) = system.rows, system.bounds[2:]
    if rows.nonlinear is None:
        return 0
    return _SPLITS * int(np.count_nonzero((lower == upper)[rows.nonlinear_rows] @ rows.nonlinear.pattern))


def _has_short_terms(system: System) -> bool:
    instructions = sum(terms.function.n_instructions() for terms in system.nonlinear_terms)
    return instructions <= TREE_INSTRUCTIONS and scip.supports(system)


def at_optimum(state: State, context: Context) -> None:
    """The sparsest solution whose nonlinear objective is no worse than the incumbent's.

    That constraint holds only at a point, where no local method can work. So SCIP's points are polished without it.
    """
    reduced, polisher = as_good(state, context), context.polisher(state.system)
    inner = State(reduced.parts[0].system, state.tolerance)
    inner.offer(state.point, state.incumbent.exact)
    verdict = scip.branch_and_bound(inner.system, Limits(node_limit(inner, context)), context.clock, inner.x)
    inner.submit(TreeSearch(verdict.bound))
    state.submit(FromParts(reduced, [inner.proven]))
    end_if_cut_short(verdict, context)
    for point in verdict.points:
        if inner.system.merit(point.x) < inner.system.merit(state.point):
            state.offer_polished(polisher, point.x)


def within_budget(state: State, context: Context) -> None:
    _search(state, context, _node_budget(state.system, context.effort))


def to_the_end(state: State, context: Context) -> None:
    """Runs to a proof, or until the clock stops."""
    _search(state, context, node_limit(state, context))


def find_any(state: State, context: Context) -> None:
    """On a system that counts nothing. If it has no solution, the same with the rows widened by the tolerance."""
    system = state.system
    nodes = node_limit(state, context, RESCUE_EFFORT)
    if _search(state, context, nodes) < math.inf:
        return
    room = context.tolerance / system.row_unit
    verdict = scip.branch_and_bound(system, Limits(nodes, room=room), context.clock)
    state.submit(TreeSearch(verdict.bound, widened=True))
    if verdict.points and (room > 2 * tolerated_errors(system, context.tolerance)).any():
        state.withhold("some rows are so small that `tolerance` lets them fail. Rescale them, or lower it")
    for point in verdict.points:
        state.note(point.x)
    end_if_cut_short(verdict, context)


def end_if_cut_short(verdict: scip.Verdict, context: Context) -> None:
    context.clock.check(math.inf if verdict.is_cut_short else 0.0)


def node_limit(state: State, context: Context, factor: float = 1.0) -> int | None:
    """None for the exact method, wherever a proof can come of the tree."""
    effort = factor * max(context.effort, 1)
    if not context.proving:
        return _node_budget(state.system, effort)
    can_prove = distrust(state.system, state.x) is None and is_finite(state, context)
    return None if can_prove else _node_budget(state.system, max(effort, UNTRUSTED_EFFORT))


def tree_gap(state: State) -> float:
    """Well inside the gap of a proof, since that may narrow as the incumbent improves."""
    return 0.0 if state.system.objective is None else state.gap / 100


def _node_budget(system: System, effort: float) -> int:
    return max((LINEAR_NODES if system.linear_program else NONLINEAR_NODES).rounds(system.work, effort), 1)


def _search(state: State, context: Context, nodes: int | None) -> float:
    """Returns SCIP's own bound, trusted or not. An objective needs an incumbent, to place the floor under it."""
    system, polisher = state.system, context.polisher(state.system)
    for depth in _DEPTHS:
        # A bound above the floor is a true bound. A point on the floor is far better, and the floor drops again.
        floor = 0.0 if system.objective is None else state.merit - depth * max(1.0, abs(state.merit))
        limits = Limits(nodes, floor, gap=tree_gap(state), covers=state.proven.covers)
        verdict = scip.branch_and_bound(system, limits, context.clock, state.x)
        try:
            for point in verdict.points:
                if system.merit(point.x) < state.merit and system.is_within_budget(point.x):
                    _offer(state, polisher, point)
        finally:
            state.submit(TreeSearch(verdict.bound))
        end_if_cut_short(verdict, context)
        if verdict.has_ended and state.x is not None and not state.merit_proven:
            state.withhold(_TOLERATED)
        state.confirmed = state.x is not None and verdict.bound >= state.merit - TREE_AGREEMENT * max(
            abs(state.merit), 1.0
        )
        if system.objective is None or state.merit > floor + _ON_THE_FLOOR * abs(floor) or state.settled:
            break
    return verdict.bound


def _offer(state: State, polisher: Polisher, point: Point) -> None:
    system, merit = state.system, state.system.merit(point.x)
    state.offer(polisher.exact(point.x, FINE_ZERO, SCIP_FEASIBILITY))  # this needs no solver, so it has no time limit
    if system.objective is not None or state.merit > merit:
        state.offer_polished(polisher, point.x)
    is_short = state.merit > merit + (system.price / 2 if system.sparsity.is_whole else 0.0)
    if is_short and np.isfinite(system.rows(point.x)).all() and not state.offer(solution_at(polisher, point)):
        state.note(point.x)


def solution_at(polisher: Polisher, point: Point) -> Array | None:
    """On SCIP's own branch and with its zeros, which its rounded point may not show."""
    system = polisher.system
    piece = system.piece(point.branch, system.sparsity.zeros(point.x))
    if system.objective is not None:
        return polisher.optimum(point.x, piece)
    found = polisher.vertex(point.x, piece, system.sparsity.reweighted(point.x))
    return polisher.exact(point.x, FINE_ZERO) if found is None else found
