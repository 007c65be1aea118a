"""The point that a model holds, made stationary to the last digits. A solver may stop well short of that."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._backends.highs import Simplex
from .._basics.arrays import Array, row_maxima
from .._basics.clock import Clock
from .._basics.tolerances import (
    LABEL_ACCURACY,
    LP_FALLBACK,
    LP_OPTIMALITY,
    NEARLY_ACTIVE,
    NOISE,
    ROUNDING,
    TREE_AGREEMENT,
)
from .._finishing.tangent import cost_factor
from .._presolve.scaling import rescaled_on
from .._state.context import Context
from .._system.bounds import Bounds
from .._system.system import System
from .refusals import NoMultipliers, NotOptimal
from .tangent_cone import Cone, tangent_cone

_RADIUS = 0.03  # of the search for a better point. A value within the gap of a proof is about 1e-3 from its optimum.


class Stationary(NamedTuple):
    x: Array
    cone: Cone
    slopes: Array  # the gradient as the multipliers make it up. Its error would make LPs on the cone unbounded.
    curvatures: Array  # for each variable, how much its slope can change in a move of length 1


class Duals(NamedTuple):
    """Of an LP on a cone. `terms` is, for each variable, the size of what its reduced cost is made of."""

    point: Array
    rows: Array
    columns: Array
    terms: Array


def stationary_point(system: System, x: Array, parameter: int, context: Context) -> Stationary:
    """A budget or a price on nonzeros leaves a point that is optimal only on its own support, which is then held."""
    at_rest = replace(system, bounds=system.bounds.with_values(np.array([parameter]), x[parameter]))
    if (found := _if_stationary(system, x, parameter, LABEL_ACCURACY, context.clock)) is not None:
        return found
    for holds_all in (True, False):  # its own face first, since a search would move a point among optima that tie
        x = _refined(at_rest, x, _face(at_rest, x, holds_all), context)
        if (found := _if_stationary(system, x, parameter, NEARLY_ACTIVE, context.clock)) is not None:
            return found
    raise NoMultipliers


def _face(system: System, x: Array, holds_all: bool) -> Bounds:
    """Holds the bounds and rows that x rests on: all of them, or the bounds that its own slope presses it against."""
    piece, gradient = system.piece(system.branch_at(x), system.sparsity.zeros(x)), system.gradient(x)
    resting = piece.resting_at(x, system.rows(x), LP_FALLBACK)
    if holds_all:
        return resting
    is_pressed = (np.abs(gradient) > _curvatures(system, x)) & np.where(gradient > 0, *np.equal(resting[:2], piece[:2]))
    held = np.flatnonzero(is_pressed & (resting.lower == resting.upper))
    return piece.with_values(held, resting.lower[held])


def _refined(system: System, x: Array, piece: Bounds, context: Context) -> Array:
    """The best point of the piece near x. It must not be better by more than a solver would leave."""
    reach = _RADIUS * (1 + np.abs(x))
    near = piece._replace(lower=np.maximum(piece.lower, x - reach), upper=np.minimum(piece.upper, x + reach))
    local = rescaled_on(replace(system, start=x), near)
    if (y := context.polisher(local).optimum(x, local.bounds)) is None:
        return x
    is_far = (np.abs(y - x) >= 0.99 * reach).any()
    gain, own_terms = system.value(x) - system.value(y), np.abs(system.gradient(x)) @ np.abs(y - x)
    if is_far and gain > TREE_AGREEMENT * own_terms + system.value_error(system.value(x)):
        raise NotOptimal
    return y


def _if_stationary(system: System, x: Array, parameter: int, accuracy: float, clock: Clock) -> Stationary | None:
    """The reduced costs of min ∇f·d over a branch, with |d| ≤ 1, are the gradient's error wherever the box binds."""
    cone, gradient = tangent_cone(system, x, LP_FALLBACK), system.gradient(x)  # an NLP solver stops short of bounds
    gradient[parameter], bends = 0.0, _curvatures(system, x)
    gradient[np.abs(gradient) <= LP_OPTIMALITY * bends] = 0.0
    for zeros in (np.zeros(0, int), cone.system.sparsity.columns)[: 1 + bool(cone.system.sparsity)]:
        linear = replace(cone.system, bounds=cone.system.bounds.with_zeros(zeros))
        lower, upper, *row_ends = linear.piece(np.zeros(linear.pairs, bool), np.array([parameter]))
        box = Bounds(lower.clip(-1), upper.clip(None, 1), *row_ends)
        if (duals := duals_of(linear, gradient, box, bends, clock)) is not None:
            of_bounds = duals.columns * np.isfinite(np.where(duals.columns > 0, lower, upper))
            slopes = duals.rows @ linear.rows.matrix + of_bounds
            slopes[(np.abs(slopes) <= ROUNDING * duals.terms) | (np.arange(len(x)) == parameter)] = 0.0
            if (np.abs(gradient - slopes) <= accuracy * (duals.terms + bends))[lower < upper].all():
                return Stationary(x, cone._replace(system=linear), slopes, bends)
    return None


def _curvatures(system: System, x: Array) -> Array:
    assert system.objective is not None
    terms = system.objective.nonlinear
    return np.zeros(system.size) if terms is None else abs(terms.hessian(x, np.ones(1))).sum(axis=1)


def duals_of(cone: System, cost: Array, bounds: Bounds, curvatures: Array, clock: Clock) -> Duals | None:
    """Each is zero unless it is clear beside the terms of its own variables. A penalty elsewhere does not hide it."""
    factor, sizes = cost_factor(cost), cone.rows.magnitudes
    if not (vertex := Simplex(cone.rows.matrix, clock).solve(factor * cost, bounds)).optimal:
        return None
    rows, columns = vertex.row_duals / factor, vertex.column_duals / factor
    terms = np.abs(cost) + np.abs(rows) @ sizes
    doubts = np.where(bounds.lower < bounds.upper, NOISE * (terms + curvatures) + LP_OPTIMALITY / 100 / factor, np.inf)
    is_clear = np.abs(rows) * row_maxima(sizes, sizes.data / doubts[sizes.indices]) > 1
    return Duals(vertex.point, rows * is_clear, columns * (np.abs(columns) > doubts), terms)
