"""The optima of a linear program, by complementary slackness. Most of their variables are then plainly fixed."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import largest
from .._basics.tolerances import CLEARLY_POSITIVE, ROW_ERROR
from .._finishing.tangent import TangentLp
from .._proof.multipliers import general_duals
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.reduction import Reduced, Relation


def optimal_face(state: State, context: Context) -> Reduced | None:
    """Holds each row and bound that has a clear multiplier, if the multipliers show that the incumbent x is optimal.

    With c = Aᵀy + d, every z has c·(z − x) = y·A(z − x) + d·(z − x). If x rests on each row and bound with a
    multiplier, on the side that its sign asks for, no term is negative. So all are zero where z is as good as x.
    """
    system, x = state.system, state.point
    if system.pairs or not system.linear_program or not system.objective_first or not state.incumbent.exact:
        return None
    cost, matrix = system.gradient(x), system.rows.matrix
    if not (vertex := TangentLp(system, x, context.clock).solve(system.bounds, cost=cost)).optimal:
        return None
    y = general_duals(system, vertex.row_duals)
    multipliers = np.r_[cost - y @ matrix, y] / largest(cost)
    lower, upper = np.r_[system.box[0], system.bounds.row_lower], np.r_[system.box[1], system.bounds.row_upper]
    values, room = np.r_[x, system.rows(x)], np.r_[ROW_ERROR * np.abs(x), system.allowance(x)]
    is_resting = np.abs(values - np.where(multipliers > 0, lower, upper)) <= room
    if not (is_resting | (np.abs(multipliers) <= ROW_ERROR)).all():
        return None
    is_fixed, is_tight = np.split(np.abs(multipliers) > CLEARLY_POSITIVE, [system.size])
    ends = np.where(y > 0, *system.bounds[2:])
    bounds = Bounds(
        *(np.where(is_fixed, x, bound) for bound in system.bounds[:2]),
        *(np.where(is_tight, ends, bound) for bound in system.bounds[2:]),
    )
    return Reduced.to(replace(system, bounds=bounds), Relation.RELAXATION)  # of the optima, which alone matter here
