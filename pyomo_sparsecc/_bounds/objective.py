"""Bounds on the objective, from the problem without its pairs. That problem's point often meets them as well."""

from dataclasses import replace

import numpy as np

from .._finishing.tangent import TangentLp
from .._proof.multipliers import DualValues
from .._proof.objective import Intervals, Tangent, convexity, tangent_problem
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, mask_of
from .._system.system import System
from .._system.tolerances import LOOP_ACCURACY, MEDIUM_ZERO, PUBLISHED_ACCURACY, SHORT_STEP
from .relaxation import affine_relaxation, general_duals

_RADIUS_MARGIN = 4.0


def by_intervals(state: State, context: Context) -> None:
    """This ends a least-squares fit once it has reached zero."""
    state.submit(Intervals())


def without_pairs(state: State, context: Context) -> None:
    """min f(x) subject to G, H ≥ 0 and the constraints: an LP if all is linear, else a local NLP solve."""
    system, polisher = state.system, context.polisher(state.system)
    assert system.objective is not None
    x = None
    if system.objective.nonlinear is None and (found := _minimised(system, system, system.start, context)) is not None:
        x = found[0]
        state.submit(DualValues(found[1], system.value(x)))
    if not system.linear_program:
        x = polisher.local_minimum(system.start, system.bounds, PUBLISHED_ACCURACY)
    if x is None:
        return
    state.note(x)
    state.offer(polisher.exact(x) if system.linear_program else None)
    if not state.settled and (branch := _supporting_branch(state, context, x)) is not None:
        state.offer(polisher.settle(x, branch))
    state.agreements += state.is_matched_by(system.merit(x))  # the pairs cost nothing here
    state.submit_rays(polisher)
    if system.objective.nonlinear is not None:
        _submit_tangent(state, context, np.clip(x, *system.box), np.inf)


def at_incumbent(state: State, context: Context) -> None:
    """The tangent there proves it optimal, if the objective is convex and the pairs do not bind."""
    system = state.system
    if (curvature := system.fact(convexity, context.clock)) is not None:
        radius = _RADIUS_MARGIN * np.sqrt(state.gap / curvature) if curvature else np.inf
        _submit_tangent(state, context, state.point, radius)


def _submit_tangent(state: State, context: Context, at: Array, radius: float) -> None:
    system = state.system
    if system.fact(convexity, context.clock) is not None:
        tangent, bounds = tangent_problem(system, at, radius)
        if (found := _minimised(system, replace(tangent, bounds=bounds), at, context)) is not None:
            state.submit(Tangent(at, radius, found[1], tangent.value(found[0]), context.clock))


def _minimised(system: System, linear: System, at: Array, context: Context) -> tuple[Array, Array] | None:
    """The minimiser of a linear objective over the affine rows, and the duals."""
    relaxation, kept = affine_relaxation(linear)
    vertex = TangentLp(relaxation, at, context.clock).solve(relaxation.bounds, cost=linear.gradient(at))
    multipliers = np.zeros(len(system.rows))
    multipliers[kept] = vertex.row_duals
    return (vertex.point, general_duals(system, multipliers)) if vertex.optimal else None


def _supporting_branch(state: State, context: Context, x: Array) -> Array | None:
    """A branch on which the objective's own variables could stay as at x, by the linearised rows.

    The others, such as prices and tolls, are arbitrary there. So a lone variable that is positive keeps its partner at
    zero, whichever of the two is larger.
    """
    system = state.system
    assert system.objective is not None
    lone_g, lone_h = system.sides(mask_of(system.singletons.rows, len(system.rows)))
    g, h = system.sides(system.rows(x) > MEDIUM_ZERO)
    branch = np.where(lone_g == lone_h, system.branch_at(x), np.where(lone_g, g, ~h))
    piece, reach = (
        system.piece(branch),
        np.where(system.objective.pattern.toarray()[0], SHORT_STEP * (1 + np.abs(x)), np.inf),
    )
    near = piece._replace(lower=np.maximum(piece.lower, x - reach), upper=np.minimum(piece.upper, x + reach))
    return branch if context.polisher(system).lp(x).solve(near.widened(LOOP_ACCURACY)).optimal else None
