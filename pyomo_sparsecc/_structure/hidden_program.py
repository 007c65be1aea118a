"""The convex program whose optimality conditions a system is, and the way back from its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import Factoriser
from .._basics.arrays import Array, largest, mask_of, scale
from .._basics.clock import Clock
from .._basics.tolerances import CLEARLY_POSITIVE
from .._system.bounds import Bounds
from .._system.nonlinear import NonlinearTerms
from .._system.quadratic_terms import Products, QuadraticTerms
from .._system.rows import Rows
from .._system.system import System
from .saddle import Saddle, find_saddle

_NODES = 5  # of Gauss's rule: exact for costs up to the ninth power, and near enough for Newton's method on others


@dataclass(frozen=True)
class HiddenProgram:
    """Its rows are the dual conditions. Its variables are the primal ones, and the dual ones that are in their own row.

    Such a one stands for its multiplier, as the price of an elastic demand or the flow on a congested link does.
    """

    system: System
    saddle: Saddle
    program: System
    conditions: Array  # of the program's variables
    base: Array  # a point of the system at which every multiplier is zero
    unit: float  # of the program's objective

    def point(self, optimum: Array, duals: Array, clock: Clock) -> Array:
        """Of the system, from the multipliers y of the program's general rows, with ∇f = Aᵀy + those of its bounds."""
        saddle, x = self.saddle, self.base.copy()
        conditions = np.flatnonzero(~saddle.is_primal)[self.program.general_rows]
        x[saddle.variables[conditions]] -= self.unit * duals / saddle.factors[conditions]
        x[saddle.variables[self.conditions]] = optimum
        x = _with_outer_solved(self.system, saddle, self._with_bound_multipliers(x), clock)
        return np.clip(x, *self.system.box)

    def _with_bound_multipliers(self, x: Array) -> Array:
        """A row of one variable was solved as a bound. Its multiplier takes up the error of that variable's row."""
        system, saddle, values = self.system, self.saddle, self.system.rows(x)
        singles, bounded, _ = self.program.singletons
        conditions, kept = np.flatnonzero(~saddle.is_primal)[singles], self.conditions[bounded]
        conditions, kept = conditions[conditions != kept], kept[conditions != kept]
        if not len(conditions):
            return x
        rows, columns = saddle.rows[kept], saddle.variables[conditions]
        may_stay_positive = saddle.is_pair[kept] & (values[system.partners(rows)] <= CLEARLY_POSITIVE)
        errors = np.where(
            may_stay_positive, np.minimum(values[rows], 0.0), values[rows] - system.bounds.row_lower[rows]
        )
        steps = -errors / np.ravel(system.rows.matrix[rows, columns])
        # Of several bounds, the nearest on the right side has the multiplier.
        targets, (lower, upper) = x[columns] + steps, system.box
        slacks = np.abs(values - system.bounds.row_lower)[saddle.rows[conditions]]
        order = np.lexsort((slacks, (targets < lower[columns]) | (targets > upper[columns])))
        chosen = order[np.unique(rows[order], return_index=True)[1]]
        x[columns[chosen]] = np.clip(targets, lower[columns], upper[columns])[chosen]
        return x


def hidden_program(system: System, clock: Clock) -> HiddenProgram:
    """Of a system that has a saddle. Bounds beside the pairs have no multiplier, so only the edges of domains stay."""
    saddle = system.fact(find_saddle, clock)
    assert saddle is not None
    square = system.rows.matrix[saddle.rows][:, saddle.variables]
    is_dual = ~saddle.is_primal
    is_kept = saddle.is_primal | (square.diagonal() != 0)
    columns = saddle.variables[is_kept]
    base, lower, upper = _base(system, saddle)
    base, inside = _with_outer_solved(system, saddle, base, clock), _needs_bounds(system)
    lower, upper = np.where(inside, system.box[0], lower), np.where(inside, system.box[1], upper)
    constraints, ends = system.rows.take(saddle.rows[is_dual], columns, base), system.bounds[2:]
    objective = _objective(system, saddle, square, is_kept, base)
    slopes = abs(objective.jacobian(base[columns] + system.rows.in_nonlinear_terms[columns] / 2)).data
    unit = float(np.median(slopes[slopes > 0])) if largest(slopes) else 1.0
    program = System(
        constraints,
        0,
        Bounds(lower[columns], upper[columns], *(end[saddle.rows[is_dual]] for end in ends)),
        system.sparsity.nothing().take(columns),
        np.clip(system.start, lower, upper)[columns],
        system.row_unit[saddle.rows[is_dual]],
        system.row_error[saddle.rows[is_dual]],
        objective.scaled(np.array([1 / unit]), np.ones(len(columns))),
    )
    return HiddenProgram(system, saddle, program, np.flatnonzero(is_kept), base, unit)


def _needs_bounds(system: System) -> Array:
    """A mask of the variables in terms that have no value on their bounds, or beyond them."""
    if (terms := system.rows.nonlinear) is None:
        return np.zeros(system.size, bool)
    lower, upper = system.box
    ends = [np.where(np.isfinite(end), end, system.start) for end in (lower - 1, lower, upper, upper + 1)]
    return ~np.isfinite([terms.values(x) for x in ends]).all(axis=0) @ terms.pattern > 0


def _with_outer_solved(system: System, saddle: Saddle, x: Array, clock: Clock) -> Array:
    rows, variables = saddle.outer_rows, saddle.outer_variables
    square = system.rows.matrix[rows][:, variables]
    if len(rows) and (solve := Factoriser(square, clock).factorise(square, pivoting=True)) is not None:
        x[variables] += solve((system.bounds.row_lower - system.rows(x))[rows])
    return x


def _base(system: System, saddle: Saddle) -> tuple[Array, Array, Array]:
    """The point from which the objective is integrated; and the bounds that the pairs give the primal variables."""
    sides, owned = system.partners(saddle.rows[saddle.is_pair]), saddle.variables[saddle.is_pair]
    slopes = system.rows.matrix.data[system.rows.matrix.indptr[sides]]
    base, is_primal = np.clip(system.start, *system.box), saddle.is_primal[saddle.is_pair]
    base[saddle.variables] = 0.0
    base[owned] = ends = -system.rows.constant[sides] / slopes
    lower, upper = np.full(system.size, -np.inf), np.full(system.size, np.inf)
    lower[owned], upper[owned] = (
        np.where(is_primal & (sign * slopes > 0), ends, -sign * np.inf) for sign in (1.0, -1.0)
    )
    if (terms := system.rows.nonlinear) is not None:
        inside, (least, most) = system.rows.in_nonlinear_terms, system.box
        base = np.where(inside, np.clip(base, least, most), base)
        is_undefined = inside & (~np.isfinite(terms.values(base)) @ terms.pattern > 0)
        room = np.minimum(1.0, (most - least) / 2)
        base = np.where(is_undefined, np.where(base < most, base + room, base - room), base)
    return base, lower, upper


def _objective(system: System, saddle: Saddle, square: sp.csr_array, is_kept: Array, base: Array) -> Rows:
    """With the gradient s·F in the primal variables, where no multiplier acts. Up to a constant.

    A dual variable u_k in its own row has the curvature −s_k M_kk, where s_k = s_i M_ik / M_ki for any of its rows i.
    """
    columns, factors, is_primal = saddle.variables[is_kept], saddle.factors, saddle.is_primal
    curved = np.flatnonzero(is_kept & ~is_primal)
    others = scale(square[curved], np.ones(len(curved)), 1.0 * is_primal)
    others.eliminate_zeros()
    curved, others = curved[np.diff(others.indptr) > 0], others[np.flatnonzero(np.diff(others.indptr))]
    mirrors = others.indices[others.indptr[:-1]]
    per_slope = -factors[mirrors] * square.diagonal()[curved] / others.data[others.indptr[:-1]]

    bends = np.zeros(len(factors))
    bends[curved] = per_slope * (np.ravel(square[mirrors, curved]) if len(curved) else 0.0)
    hessian = sp.csr_array(scale(square, factors * is_primal, 1.0 * is_primal) + sp.diags_array(bends))
    hessian = hessian[np.flatnonzero(is_kept)][:, np.flatnonzero(is_kept)].tocoo()
    hessian.eliminate_zeros()
    errors = system.rows(base) - system.bounds.row_lower
    gradient = (factors * np.where(is_primal, errors[saddle.rows], 0.0))[is_kept]
    linear = Rows(sp.csr_array(gradient[None]), np.zeros(1))
    terms: NonlinearTerms | None = None
    if hessian.nnz:
        products = Products(np.zeros(hessian.nnz, int), hessian.row, hessian.col, hessian.data / 2)
        terms = QuadraticTerms(sp.csr_array(sp.eye_array(len(columns))), -base[columns], products, 1)
    if system.rows.is_nonlinear[saddle.rows].any():
        integrals = _integrals(system, saddle, columns, base, (mirrors, curved, per_slope))
        quadratic = 0 if terms is None else terms.function(integrals.symbols)
        terms = NonlinearTerms(integrals.symbols, integrals.terms + quadratic)
    return linear if terms is None else replace(linear, nonlinear=terms, nonlinear_rows=np.zeros(1, int))


def _integrals(
    system: System, saddle: Saddle, columns: Array, base: Array, entries: tuple[Array, ...]
) -> NonlinearTerms:
    """What the nonlinear terms add beyond their values at the base, along the line from there.

    For a primal variable that is ∫ (s·F(td) − s·F(0))·d dt. For a dual one it is ∫ (1 − t) f''(td) d² dt, since a row
    may hold the functions of several, and only their slopes tell them apart.
    """
    (mirrors, curved, per_slope), rows = entries, system.rows
    z, x = ca.SX.sym("z", len(columns)), ca.SX(base)
    x[columns.tolist()] = z
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    total, step = ca.SX(0), x - base

    def terms_in(conditions: Array, variables: Array) -> tuple[Array, NonlinearTerms | None]:
        assert rows.nonlinear is not None
        places = np.searchsorted(rows.nonlinear_rows, saddle.rows[conditions]).clip(None, len(rows.nonlinear_rows) - 1)
        varies = rows.is_nonlinear[saddle.rows[conditions]]
        varies &= rows.nonlinear.pattern[places] @ mask_of(variables, system.size) > 0
        return varies, rows.nonlinear.take(places[varies], variables, base) if varies.any() else None

    primal = np.flatnonzero(saddle.is_primal)
    varies, terms = terms_in(primal, moving := saddle.variables[primal])
    if terms is not None:
        pulls = ca.DM(saddle.factors[primal[varies]]) * step[moving[varies].tolist()]
        for t, weight in zip((1 + nodes) / 2, weights / 2):
            rises = terms.function(base[moving] + t * step[moving.tolist()]) - terms.values(base[moving])
            total += weight * ca.dot(pulls, rises)
    varies, terms = terms_in(mirrors, moving := saddle.variables[curved])
    if terms is not None:
        own = np.flatnonzero(varies)
        slopes = ca.jacobian(terms.terms, terms.symbols)
        slope = ca.Function("slope", [terms.symbols], [ca.densify(ca.diag(slopes[:, own.tolist()]))])
        pulls = ca.DM(per_slope[own]) * step[moving[own].tolist()] ** 2
        for t, weight in zip((1 + nodes) / 2, weights / 2):
            total += weight * (1 - t) * ca.dot(pulls, slope(base[moving] + t * step[moving.tolist()]))
    return NonlinearTerms(z, total)
