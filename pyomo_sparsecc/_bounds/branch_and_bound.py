"""Proofs and solutions from SCIP. Its points are polished and checked like any other."""

import math
from collections.abc import Callable

import numpy as np

from .._backends import scip
from .._backends.tree import Limits, Point
from .._basics.arrays import Array
from .._basics.effort import (
    DOUBLING_CHOICES,
    EASY_CHOICES,
    INTEGER_SHARE,
    LEAST_ODDS,
    NONLINEAR_SHARE,
    SMALL_WORK,
    TREE_SHARE,
    UNTRUSTED_TREE,
)
from .._basics.ticks import scip_root_ticks
from .._basics.tolerances import FINE_ZERO, SCIP_FEASIBILITY
from .._finishing.inexact import tolerated_errors
from .._finishing.polisher import Polisher
from .._presolve.stages import as_good
from .._proof.reduction import FromParts
from .._proof.tree_search import TreeSearch, distrust
from .._state.context import Context
from .._state.slice import Slice
from .._state.state import State
from .._system.propagation import implied_bounds
from .._system.system import System

# Of the floor under the objective, beside its value. A near one keeps SCIP's numbers small; most need no other.
_DEPTHS = (10.0, 1e3, 1e3, 1e3)
_ON_THE_FLOOR = 0.01  # a point within this share was stopped by the floor, and polishing has moved it a little
_SPLITS = 3  # a tree must halve a variable's range about so often before a relaxation of its equation bites
_TOLERATED = "branch-and-bound ended at a point that holds only within its tolerance. Rescale the smallest variables"


def is_supported(state: State, context: Context) -> bool:
    return scip.supports(state.system)


def is_easy(state: State, context: Context) -> bool:
    """Whether it is likely to end sooner than a MILP would."""
    return _choices(state) <= EASY_CHOICES and context.is_within(SMALL_WORK, state.system)


def is_plain_miqp(system: System) -> bool:
    """Integers, affine rows and a sum of short squares. SCIP's LPs and cuts then guide it as they do a MILP."""
    return bool(
        len(system.integers)
        and system.affine
        and not system.pairs
        and not system.linear_program
        and not scip.curved_instructions(system)
    )


def share(state: State) -> float:
    """Of the patience."""
    if is_plain_miqp(state.system):
        return INTEGER_SHARE
    odds = max(2.0 ** (min(EASY_CHOICES - _choices(state), 0) / DOUBLING_CHOICES), LEAST_ODDS)
    return odds * TREE_SHARE * (1.0 if state.system.linear_program else NONLINEAR_SHARE)


def _choices(state: State) -> int:
    """A first solution needs only one good choice of sides and integers, and a proof all of them."""
    system = state.system
    discrete = system.pairs + len(system.sparsity.weights) + len(system.integers)
    return _spatial_choices(system) + discrete * (state.x is not None)


def root_ticks(state: State) -> float:
    return scip_root_ticks(state.system.work, scip.curved_instructions(state.system))


def is_finite(state: State, context: Context) -> bool:
    """A tree need not end if an integer variable has no limit."""
    system = state.system
    if not len(system.integers):
        return True
    return all(np.isfinite(ends[system.integers]).all() for ends in implied_bounds(system, system.bounds))


def _spatial_choices(system: System) -> int:
    """A nonlinear equation is never convex, so a tree must split the range of each of its variables several times."""
    rows, (lower, upper) = system.rows, system.bounds[2:]
    if rows.nonlinear is None:
        return 0
    return _SPLITS * int(np.count_nonzero((lower == upper)[rows.nonlinear_rows] @ rows.nonlinear.pattern))


def at_optimum(state: State, context: Context) -> None:
    """The sparsest solution whose nonlinear objective is no worse than the incumbent's.

    That constraint holds only at a point, where no local method can work. So SCIP's points are polished without it.
    """
    reduced, polisher = as_good(state, context), context.polisher(state.system)
    inner = State(reduced.parts[0].system, state.tolerance)
    inner.offer(state.point, state.incumbent.exact)
    verdict = scip.branch_and_bound(inner.system, Limits(tree_slice(inner, context)), context.clock, inner.x)
    inner.submit(TreeSearch(verdict.bound))
    state.submit(FromParts(reduced, [inner.proven]))
    end_if_cut_short(verdict, context)
    for point in verdict.points:
        if inner.system.merit(point.x) < inner.system.merit(state.point):
            state.offer_polished(polisher, point.x)


def search_tree(state: State, context: Context) -> None:
    _search(state, context)


def find_any(state: State, context: Context) -> None:
    """On a system that counts nothing. If it has no solution, the same with the rows widened by the tolerance."""
    system = state.system
    if _search(state, context) < math.inf:
        return
    room = context.tolerance / system.row_unit
    verdict = scip.branch_and_bound(system, Limits(tree_slice(state, context), room=room), context.clock)
    state.submit(TreeSearch(verdict.bound, widened=True))
    if verdict.points and (room > 2 * tolerated_errors(system, context.tolerance)).any():
        state.withhold("some rows are so small that `tolerance` lets them fail. Rescale them, or lower it")
    for point in verdict.points:
        state.note(point.x)
    end_if_cut_short(verdict, context)


def end_if_cut_short(verdict: scip.Verdict, context: Context) -> None:
    context.clock.check(math.inf if verdict.is_cut_short else 0.0)


def tree_slice(state: State, context: Context) -> Callable[[float, float], float] | None:
    """For one tree on this state. A step without a slice runs to the end, wherever a proof can come of that."""
    own, ticks = None, UNTRUSTED_TREE * max(context.effort, 1)
    if context.slice is not None:
        own = context.slice.renewed(state)
    elif distrust(state.system, state.x) is not None or not is_finite(state, context):
        own = Slice(state, context.clock, ticks, ticks)

    def ticks_left(merit: float, bound: float) -> float:
        if state.is_near(bound - state.gap if state.x is not None else -math.inf, merit):
            return 0.0
        return math.inf if own is None else own.left(merit, bound)

    return None if own is None and not any(state.gap_limit[:2]) else ticks_left


def tree_gap(state: State) -> float:
    """Well inside the gap of a proof, since that may narrow as the incumbent improves."""
    return 0.0 if state.system.objective is None else state.gap / 100


def _search(state: State, context: Context) -> float:
    """Returns SCIP's own bound, trusted or not. An objective needs an incumbent, to place the floor under it."""
    system, polisher = state.system, context.polisher(state.system)
    for depth in _DEPTHS:
        # A bound above the floor is a true bound. A point on the floor is far better, and the floor drops again.
        floor = 0.0 if system.objective is None else state.merit - depth * max(1.0, abs(state.merit))
        limits = Limits(tree_slice(state, context), floor, gap=tree_gap(state), covers=state.proven.covers)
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
