"""The Newton route for square systems. Where it stalls, it leaves the system to the paper's loop."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._method.parameters import Iterate
from .._method.subproblem import GapTerm
from .._newton.active_set import active_set_newton
from .._newton.interior_point import interior_points
from .._newton.linear_system import LinearSystem
from .._newton.start import cold_starts, warm_start
from .._system.arrays import Array, largest
from .._system.matching import matching
from .._system.tolerances import NEARLY_ACTIVE, NEWTON_ACCURACY, NOISE, REGULARISATION

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_SPARE_SHARE, _SPARE = 0.02, 1  # equations or variables too many, as Walras' law gives
_LARGE_PAIRS = 500  # beyond this, holding any number of spare variables is worth a try
_WARM_STEPS, _FINAL_STEPS = 12, 8
_WARM_DISTANCE = 0.3  # the largest error of a start that counts as warm
_TIGHTENING, _BLUNT_TRIES, _TRIES = 1 / 50, 2, 6
_ERROR_LEAD = 100  # the last steps remove an error this much larger than the gap


def is_square(state: State, context: Context) -> bool:
    """Or nearly so."""
    structure, pairs = state.system.fact(matching), state.system.pairs
    matched = np.count_nonzero(structure.variables >= 0)
    spare = max(len(structure.rows), len(structure.free)) - matched
    if state.system.objective is not None and pairs <= _LARGE_PAIRS:  # the loop is quick, and minds the objective
        return False
    if state.system.polyhedral and spare:  # an LP minds the inequalities too
        return False
    nearly = spare <= max(_SPARE, _SPARE_SHARE * matched) or pairs > _LARGE_PAIRS
    return bool(matched and nearly and (structure.variables[:pairs] >= 0).all())


def solve_by_newton(state: State, context: Context) -> None:
    system = state.system
    linear, start = LinearSystem(system, context.clock), np.clip(system.start, *system.box)
    error = largest(system.violations(start, 1 / (1 + system.terms(start))))
    if system.start.any() and error <= _WARM_DISTANCE:
        x, solved = active_set_newton(linear, start, system.branch_at(start), context.tolerance, _WARM_STEPS)
        if solved and _offer(state, x):
            return
        if _follow(state, context, linear, *warm_start(linear, start, max(error, NEARLY_ACTIVE) ** (1 / 2) / 3)):
            return
    for x, slacks in cold_starts(linear, start, context.clock):
        if _follow(state, context, linear, x, slacks):
            return


def _offer(state: State, x: Array) -> bool:
    """Without its rounding noise if that is a solution too."""
    is_taken = state.offer(np.where(np.abs(x) > NOISE, x, 0.0)) or state.offer(x)
    state.hints += [x] if is_taken and state.system.objective is not None else []  # only the lower level is solved
    return is_taken


def _follow(state: State, context: Context, linear: LinearSystem, x: Array, slacks: Array) -> bool:
    """Follows the central path, and tries for an exact point whenever it has come much closer to its end."""
    system, close, before, tries = state.system, NEWTON_ACCURACY, slacks, 0
    linear.regularisation = REGULARISATION
    for point in interior_points(linear, x, slacks):
        x, distance = point.x, max(point.gap, point.error / _ERROR_LEAD)
        state.record(x, Iterate(x, None, GapTerm(point.gap)))
        if distance <= close:
            # The side that is on its way to zero is the one that shrinks faster, whatever their units.
            g, h = system.sides(point.slacks**2 / before)
            y, solved = active_set_newton(linear, x, h < g, context.tolerance, _FINAL_STEPS)
            if solved and _offer(state, y):
                return True
            close, tries = distance * _TIGHTENING, tries + 1
            if tries == _BLUNT_TRIES:
                linear.sharpen()
            if tries == _TRIES:
                break
        before = point.slacks
    state.note(x)
    # Constraints that the method left out, or a degenerate branch, may yet yield to an LP.
    return distance <= NEARLY_ACTIVE and state.offer_polished(context.polisher(system), x)
