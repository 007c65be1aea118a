"""Bounds on the objective, from the problem without its pairs. That problem's point often meets them as well."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, entry_rows, mask_of
from .._basics.tolerances import LOOP_ACCURACY, MEDIUM_ZERO, PUBLISHED_ACCURACY, SHORT_STEP
from .._finishing.polisher import Polisher
from .._finishing.tangent import TangentLp
from .._proof.multipliers import DualValues, general_duals
from .._proof.objective import Intervals, Tangent, convexity, tangent_problem
from .._state.context import Context
from .._state.state import State
from .._system.system import System
from .qp_tree import relaxed_optimum
from .relaxation import affine_relaxation

# On √(gap / curvature), the distance at which curvature alone closes the gap; it allows for the slope.
_RADIUS_MARGIN = 4.0
# Each frees one more link of a chain of definitions. A longer chain only weakens the bound.
_IDLE_ROUNDS = 10


def by_intervals(state: State, context: Context) -> None:
    """This ends a least-squares fit once it has reached zero."""
    state.submit(Intervals())


def without_pairs(state: State, context: Context) -> None:
    """min f(x) subject to G, H ≥ 0 and the constraints: an LP or a convex QP if it is one, else a local NLP solve."""
    system, polisher = state.system, context.polisher(state.system)
    assert system.objective is not None
    x = None
    if system.objective.nonlinear is None and (found := _minimised(system, system, system.start, context)) is not None:
        x = found[0]
        state.submit(DualValues(found[1], system.value(x)))
    if (optimum := relaxed_optimum(state, context)) is not None:
        x = optimum
    elif not system.linear_program:
        x = _local_minimum(system, context)
    if x is None:
        return
    state.note(x)
    is_solved = state.offer(polisher.exact(x) if system.linear_program or optimum is not None else None)
    if system.objective.nonlinear is not None and (
        optimum is None or state.bound < system.value(x) - state.gap or state.bound == -np.inf
    ):
        _submit_tangent(state, context, np.clip(x, *system.box), np.inf)
    if not (state.settled or is_solved):
        _offer_supported(state, polisher, x)
    state.agreements += state.is_matched_by(system.merit(x))  # the pairs cost nothing here
    state.submit_rays(polisher)


def _local_minimum(system: System, context: Context) -> Array | None:
    """Without the rows that cannot bind. An interior-point method would chase their free variables out to infinity."""
    assert system.objective is not None
    rows = np.flatnonzero(~_idle_rows(system))
    is_used = (mask_of(rows, len(system.rows)) @ system.rows.pattern > 0) | (system.objective.pattern.toarray()[0] > 0)
    x, columns = np.clip(system.start, *system.box), np.flatnonzero(is_used)
    core = replace(system.without_integrality(), pairs=0).part(rows, columns, x)
    if (found := context.polisher(core).local_minimum(x[columns], core.bounds, PUBLISHED_ACCURACY)) is None:
        return None
    x[columns] = found
    return x


def _idle_rows(system: System) -> Array:
    """A mask of the rows that some variable outside the objective can always meet, as a toll meets a route's cost.

    It must have no limit in a direction that eases all its rows. Without those rows, others may have such a variable.
    """
    assert system.objective is not None
    matrix, (_, _, row_lower, row_upper) = system.rows.matrix, system.bounds
    rows, columns, is_idle = entry_rows(matrix), matrix.indices, np.zeros(len(system.rows), bool)
    is_free = ~system.rows.in_nonlinear_terms & (system.objective.pattern.toarray()[0] == 0)
    for _ in range(_IDLE_ROUNDS):
        before = is_idle.sum()
        for sign, end in ((1.0, system.bounds.upper), (-1.0, system.bounds.lower)):
            limits = np.where(sign * matrix.data > 0, row_upper[rows], row_lower[rows])
            is_blocked = mask_of(columns[np.isfinite(limits) & ~is_idle[rows]], system.size)
            is_idle[rows[(is_free & np.isinf(end) & ~is_blocked)[columns]]] = True
        if is_idle.sum() == before:
            break
    return is_idle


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
    lp, cost = TangentLp(relaxation, at, context.clock), linear.gradient(at)
    vertex = lp.solve(relaxation.bounds, cost=cost)
    if vertex.optimal and relaxation.violated_rows(vertex.point, context.tolerance).any():
        vertex = lp.solve(relaxation.bounds, cost=cost, is_sharp=True)
    multipliers = np.zeros(len(system.rows))
    multipliers[kept] = vertex.row_duals
    return (vertex.point, general_duals(system, multipliers)) if vertex.optimal else None


def _offer_supported(state: State, polisher: Polisher, x: Array) -> None:
    """Seeks a solution in which the objective's own variables stay as at x, by an LP on the linearised rows.

    The others, such as prices and tolls, are arbitrary there. So a lone variable that is positive keeps its partner at
    zero, whichever of the two is larger.
    """
    system = state.system
    assert system.objective is not None
    lone_g, lone_h = system.sides(mask_of(system.singletons.rows, len(system.rows)))
    g, h = system.sides(system.rows(x) > MEDIUM_ZERO)
    branch = np.where(lone_g == lone_h, system.branch_at(x), np.where(lone_g, g, ~h))
    piece = system.piece(branch)
    reach = np.where(system.objective.pattern.toarray()[0], SHORT_STEP * (1 + np.abs(x)), np.inf)
    near = piece._replace(lower=np.maximum(piece.lower, x - reach), upper=np.minimum(piece.upper, x + reach))
    if (vertex := polisher.lp(x).solve(near.widened(LOOP_ACCURACY))).optimal:
        state.offer(polisher.settle(np.where(np.isinf(reach), vertex.point, x), branch))
