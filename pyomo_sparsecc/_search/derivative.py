"""The one-sided derivative of a solution as one of its variables, the parameter, rises."""

from dataclasses import replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._backends.highs import Simplex
from .._certificate.tangent_cone import Cone, optimality_conditions, tangent_cone
from .._presolve.absolute_values import without_absolute_values
from .._presolve.scaling import in_best_units
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, largest, mask_of, scale
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.factorisation import projector
from .._system.nonlinear import NonlinearTerms, casadi_matrix
from .._system.rows import Rows
from .._system.system import System
from .._system.tolerances import DATA_ERROR, LP_FALLBACK, NOISE, ROUNDING
from .solve import solve_system


class Ends(Exception):
    """No solution lies nearby in that direction, or none was found. `cone` is the linearised system."""

    def __init__(self, cone: Cone, state: State) -> None:
        self.cone, self.state = cone, state


class Jumps(Exception):
    """Solutions lie nearby, but no optimum does."""


class NotOptimal(Exception):
    """The point has a direction of descent."""


def derivative(system: System, x: Array, parameter: int, own: int, context: Context) -> Array:
    """Of the first `own` variables. Those after them are helpers, whose moves have next to no length."""
    system = replace(system.with_integers_of(x), start=x)
    is_parameter = system.sparsity.members @ mask_of(np.array([parameter]), len(x)) > 0
    system = replace(system, sparsity=system.sparsity.without(is_parameter))
    if (smooth := without_absolute_values(State(system, context.tolerance), context)) is not None:
        system, x = smooth.parts[0].system, smooth.parts[0].project(x)
    (part,) = in_best_units(State(system, context.tolerance), context).parts
    system, x, units = part.system, part.project(x), np.broadcast_to(part.units, len(x))

    # An NLP solver stops a little short of the bounds.
    cone = tangent_cone(system, x, 0.0 if system.objective is None else LP_FALLBACK)
    step = 1 / (largest(cone.system.rows.matrix[:, [parameter]].data) or 1.0)
    rising = cone.system.bounds.with_values(np.array([parameter]), step)
    cone = cone._replace(system=replace(cone.system, bounds=rising))
    lengths = units * np.where(np.arange(len(x)) < own, 1.0, DATA_ERROR)
    if system.objective is None:
        d = _shortest_of_the_sparsest(cone, lengths, context)
    else:
        conditions = _at_the_optimum(system, x, cone, parameter, context)
        try:
            lengths = np.r_[lengths, np.full(conditions.size - len(x), np.median(lengths))]
            d = _shortest_of_the_sparsest(Cone(conditions, cone.rows), lengths, context)
        except Ends:
            raise Jumps from None
    d = np.where(np.abs(d) > ROUNDING * largest(d), d, 0.0)
    return (d[: len(x)] * units)[:own] / (step * units[parameter]) + 0.0


def _shortest_of_the_sparsest(cone: Cone, lengths: Array, context: Context) -> Array:
    """One factorisation does if the counted zeros can stay, and no inequality is in the way."""
    system, bounds = cone.system, cone.system.bounds.with_zeros(cone.system.sparsity.columns)
    if (d := _least_move(system, bounds, lengths, context.clock)) is not None:
        return d
    sparsest = _solution(cone, system, context)
    bounds = system.bounds.with_zeros(system.sparsity.zeros(sparsest))
    if (d := _least_move(system, bounds, lengths, context.clock)) is not None:
        return d
    norm = _quadratic(sp.diags_array((lengths / largest(lengths)) ** 2, format="csr"))
    shortest = replace(system, bounds=bounds, sparsity=system.sparsity.nothing(), objective=norm, start=sparsest)
    state = solve_system(shortest, replace(context, effort=0.0))
    d = state.point if state.x is not None and state.incumbent.exact else sparsest
    # Least squares on its face gives the last digits.
    tight = np.r_[np.abs(d), np.abs(system.rows(d))] <= LP_FALLBACK * largest(d)
    ends = (np.r_[bounds.lower, bounds.row_lower], np.r_[bounds.upper, bounds.row_upper])
    (lower, row_lower), (upper, row_upper) = (
        np.split(np.where(tight & np.isfinite(ends).any(axis=0), 0.0, end), [system.size]) for end in ends
    )
    sharp = _least_move(system, Bounds(lower, upper, row_lower, row_upper), lengths, context.clock)
    return d if sharp is None else sharp


def _solution(cone: Cone, system: System, context: Context) -> Array:
    state = solve_system(system, context)
    if state.x is None or not state.incumbent.exact:
        raise Ends(cone, state)
    return state.x


def _least_move(system: System, bounds: Bounds, lengths: Array, clock: Clock) -> Array | None:
    """min ‖lengths · d‖ subject to the equations alone, if that meets the inequalities and the pairs too."""
    lower, upper, row_lower, row_upper = system.folded(bounds)
    d, free = np.where(lower >= upper, lower, 0.0), np.flatnonzero(lower < upper)
    equations = system.rows.matrix[system.general_rows[row_lower == row_upper]]
    weighted = scale(equations[:, free], np.ones(equations.shape[0]), 1 / lengths[free])
    if weighted.nnz and (project := projector(weighted, clock)) is not None:
        d[free] = project(np.zeros(len(free)), -(equations @ d)) / lengths[free]
    d = d.clip(*bounds[:2])
    room = NOISE * system.terms(d) + ROUNDING * largest(system.terms(d)) + np.finfo(float).tiny
    return d if (replace(system, bounds=bounds).violations(d, 1 / room) <= 1).all() else None


def _at_the_optimum(system: System, x: Array, cone: Cone, parameter: int, context: Context) -> System:
    """The linearised conditions of optimality, on the branch where the value is least to first and second order."""
    linear, gradient, branch = cone.system, system.gradient(x), np.zeros(cone.system.pairs, bool)
    if (slopes := _stationary_gradient(linear, branch, gradient, parameter, context.clock)) is None:
        # A budget or a price on nonzeros leaves a point that is optimal only on its own support.
        linear = replace(linear, bounds=linear.bounds.with_zeros(linear.sparsity.columns))
        if (slopes := _stationary_gradient(linear, branch, gradient, parameter, context.clock)) is None:
            raise NotOptimal

    def multipliers(branch: Array) -> tuple[Array, Array, sp.csr_array]:
        """Of the bounds and the general rows, from the LP of the first-order change; and the Lagrangian's Hessian."""
        simplex = Simplex(linear.rows.matrix[linear.general_rows], context.clock)
        if not (vertex := simplex.solve(slopes, linear.folded(linear.piece(branch)))).optimal:
            _solution(cone, linear, context)
            raise Jumps
        y = np.zeros(len(linear.rows))
        y[linear.general_rows] = vertex.row_duals
        # A nonlinear row may have just one slope here, and so have become a bound.
        rows, columns, factors = linear.singletons
        ends = (end[rows] for end in linear.piece(branch)[2:])
        is_binding = np.isfinite(np.where(vertex.column_duals[columns] * factors > 0, *ends))
        first = np.unique(columns[is_binding], return_index=True)[1]
        y[rows[is_binding][first]] = (vertex.column_duals[columns] / factors)[is_binding][first]
        weights = np.zeros(len(system.rows))
        weights[cone.rows] = y
        return vertex.column_duals, vertex.row_duals, _lagrangian_hessian(system, x, weights)

    if linear.pairs:
        first_order = Rows(sp.csr_array(slopes[None]), np.zeros(1))
        plain = replace(linear, sparsity=linear.sparsity.nothing())
        d = _solution(cone, replace(plain, objective=first_order if slopes.any() else None), context)
        if (hessian := multipliers(linear.branch_at(d))[2]).nnz:
            critical = plain.constrained(first_order, np.array([-np.inf]), first_order(d))
            d = _solution(cone, replace(critical, objective=_quadratic(hessian), start=d), context)
        branch = linear.branch_at(d)
    *duals, hessian = multipliers(branch)
    of_bounds, of_rows = (np.abs(values) > LP_FALLBACK * max(largest(slopes), 1.0) for values in duals)
    return optimality_conditions(linear, linear.piece(branch), (of_bounds, of_rows), hessian)


def _stationary_gradient(cone: System, branch: Array, gradient: Array, parameter: int, clock: Clock) -> Array | None:
    """The gradient less the error that the solver left, which would make the LPs unbounded. None if that is large.

    The reduced costs of min gradient·d over the piece, with |d| ≤ 1, are that error wherever the box binds.
    """
    bounds, is_parameter = cone.piece(branch), np.arange(cone.size) == parameter
    still = bounds._replace(lower=bounds.lower * ~is_parameter, upper=bounds.upper * ~is_parameter)
    lower, upper, *row_ends = cone.folded(still)
    simplex = Simplex(cone.rows.matrix[cone.general_rows], clock)
    vertex = simplex.solve(gradient, Bounds(lower.clip(-1), upper.clip(None, 1), *row_ends))
    error = vertex.column_duals * np.isinf(np.where(vertex.column_duals > 0, lower, upper))
    if not vertex.optimal or largest(error) > DATA_ERROR * max(largest(gradient), 1.0):
        return None
    return np.where(is_parameter, 0.0, gradient - error)


def _lagrangian_hessian(system: System, x: Array, multipliers: Array) -> sp.csr_array:
    hessian = sp.csr_array((system.size, system.size))
    for rows, weights in ((system.objective, np.ones(1)), (system.rows, -multipliers)):
        if rows is not None and rows.nonlinear is not None:
            hessian = sp.csr_array(hessian + rows.nonlinear.hessian(x, weights[rows.nonlinear_rows]))
    hessian.eliminate_zeros()
    return hessian


def _quadratic(hessian: sp.csr_array) -> Rows:
    """½ dᵀHd."""
    d = ca.SX.sym("x", hessian.shape[0])
    terms = NonlinearTerms(d, ca.dot(d, casadi_matrix(hessian) @ d) / 2)
    return Rows(sp.csr_array((1, hessian.shape[0])), np.zeros(1), terms, np.zeros(1, int))
