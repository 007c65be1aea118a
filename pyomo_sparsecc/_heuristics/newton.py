"""The Newton route for square systems. Where it stalls, it leaves the system to the paper's loop."""

import numpy as np

from .._basics.arrays import Array, largest
from .._basics.tolerances import NEWTON_ACCURACY, NOISE, ROUGH_ACCURACY
from .._finishing.traces import may_hold_traces, with_traces
from .._method.parameters import Iterate
from .._method.subproblem import GapTerm
from .._newton.active_set import active_set_newton
from .._newton.interior_point import CentralPath
from .._newton.linear_system import LinearSystem
from .._newton.start import cold_starts, warm_start
from .._state.context import Context
from .._state.state import State
from .._system.system import System

# A warm start has pairs to flip, and a path's end has few. More would mostly cycle.
_WARM_STEPS, _FINAL_STEPS = 12, 8
# The largest relative error of a warm start. It is generous, since a failed try is cheap.
_WARM_DISTANCE = 0.3
_TIGHTENING = 1 / 50  # of the distance to the path's end, between tries for an exact point: about two steps of the path
# So many take the distance to rounding error. Polishing is dearer, so it waits for a second failure.
_TRIES, _TRIES_BEFORE_POLISHING = 6, 2
_ERROR_LEAD = 100  # the last steps remove an error this much larger than the gap


def is_near_a_solution(state: State, context: Context) -> bool:
    return bool(state.system.start.any()) and state.system.fact(_error_at_start) <= _WARM_DISTANCE


def _error_at_start(system: System) -> float:
    start = np.clip(system.start, *system.box)
    return largest(system.violations(start, 1 / (1 + system.terms(start))))


def step_from_nearby(state: State, context: Context) -> None:
    _steps_from_start(state, context, LinearSystem(state.system, context.clock))


def _steps_from_start(state: State, context: Context, linear: LinearSystem) -> bool:
    start = np.clip(state.system.start, *state.system.box)
    x, solved = active_set_newton(linear, start, state.system.branch_at(start), context.tolerance, _WARM_STEPS)
    return solved and _offer(state, x)


def solve_by_newton(state: State, context: Context) -> None:
    """From values that nearly solve the system, by active-set steps or a short path. Else by a path from afar."""
    system = state.system
    linear, start = LinearSystem(system, context.clock), np.clip(system.start, *system.box)
    if is_near_a_solution(state, context):
        distance = max(system.fact(_error_at_start), ROUGH_ACCURACY) ** (1 / 2) / 3
        if _steps_from_start(state, context, linear) or _follow(
            state, context, linear, *warm_start(linear, start, distance)
        ):
            return
    for x, slacks in cold_starts(linear, start, context.clock):
        if _follow(state, context, linear, x, slacks):
            return


def _offer(state: State, x: Array) -> bool:
    """Without its rounding noise if that is a solution too."""
    return state.offer(np.where(np.abs(x) > NOISE, x, 0.0)) or state.offer(x)


def _polishes(state: State, context: Context, x: Array, branch: Array, tries: int) -> bool:
    """By an LP on the branch. Under an objective, once, by the NLP that would follow the path in any case."""
    system, polisher = state.system, context.polisher(state.system)
    if system.objective is not None:
        return tries == _TRIES_BEFORE_POLISHING and state.offer_polished(polisher, x)
    return state.offer(polisher.vertex(x, system.piece(branch), system.sparsity.reweighted(x)))


def _follow(state: State, context: Context, linear: LinearSystem, x: Array, slacks: Array) -> bool:
    """Follows the central path, and tries for an exact point whenever it has come much closer to its end."""
    system, close, before, tries = state.system, NEWTON_ACCURACY, slacks, 0
    path = CentralPath(linear, x, slacks)
    if system.affine and system.pairs and len(linear.equations):  # their multipliers leave zeros on the diagonal
        path.resolve_near_ties()
    for point in path:
        x, distance = point.x, max(point.gap, point.error / _ERROR_LEAD)
        state.record(x, Iterate(x, None, GapTerm(point.gap)))
        if distance <= close:
            # The side that is on its way to zero is the one that shrinks faster, whatever their units.
            g, h = system.sides(point.slacks**2 / before)
            y, solved = active_set_newton(linear, x, h < g, context.tolerance, _FINAL_STEPS)
            if solved and _offer(state, y):
                return True
            close, tries = distance * _TIGHTENING, tries + 1
            # A branch may be singular, as where a node carries no flow. That does not trouble polishing.
            if tries >= _TRIES_BEFORE_POLISHING and not system.affine and _polishes(state, context, x, h < g, tries):
                return True
            if tries == _TRIES:
                break
        before = point.slacks
    state.note(x)
    if may_hold_traces(system, x) and state.offer(with_traces(system, x, state.tolerance, context.clock)):
        return True
    # Constraints that the method left out, or a degenerate branch, may yet yield to an LP.
    return distance <= ROUGH_ACCURACY and state.offer_polished(context.polisher(system), x)
