"""Starting points for the interior-point method."""

from collections.abc import Iterator

import numpy as np

from .._algebra.factorisation import least_squares_solver
from .._basics.arrays import Array, entry_rows, largest, row_norms, scale
from .._basics.clock import Clock
from .._basics.tolerances import ROUGH_ACCURACY, START_PUSH
from .linear_system import LinearSystem

_START_FACTORS = (1.0, 1e3, 1e7)  # the method takes short steps while the solution is far larger than its start
_PROJECTIONS = 12  # each may shrink a variable tenfold, so these span all the digits that matter
# The least share of its distance to a bound that a variable keeps in one projection, lest the start jam there.
_SHRINK = 0.1
_LARGEST_TERM = 10.0  # after scaling, a term of an ordinary solution is about 1
_RETREAT, _RETREATS = 0.8, 40  # small steps, since a high power falls fast, back to 1e-4 of the way
_FREE_WEIGHT = 100.0  # beside about 1 for a bounded variable, so that the free ones take up most of the error


def cold_starts(linear: LinearSystem, x: Array, clock: Clock) -> Iterator[tuple[Array, Array]]:
    """To be tried in turn."""
    x, slacks = _cold_start(linear, x, clock)
    return ((x, factor * slacks) for factor in _START_FACTORS[: None if linear.system.affine else 1])


def _cold_start(linear: LinearSystem, x: Array, clock: Clock) -> tuple[Array, Array]:
    """x and the slacks. An affine system starts far inside. A nonlinear one stays near the given values."""
    system, sides = linear.system, slice(2 * linear.system.pairs)
    if system.affine:
        values = system.rows(x)
        return x, np.maximum(values[sides], max(1.0, largest(values[sides]), largest(linear.equation_errors(values))))
    moved = _on_affine_equations(linear, _off_bounds(linear, x, 1.0), clock)
    x = _short_of_steep_terms(linear, _off_bounds(linear, x, START_PUSH), moved)
    values, plain = system.rows(x)[sides], np.isin(np.arange(2 * system.pairs), system.singletons.rows)
    usual = max(1.0, float(np.abs(values[~plain]).mean())) if not plain.all() else 1.0
    # A side that is one variable starts at its own value, which keeps that variable inside its domain.
    slacks = np.where(plain & (values > 0), values, np.maximum(np.abs(values), usual))
    # The steps stay short until the slacks are as large as what the affine sides lack, such as an unmet demand.
    shortfall = largest(values[~system.rows.is_nonlinear[sides]].clip(None, 0))
    is_guarded = plain & (system.rows.pattern[sides] @ system.rows.in_nonlinear_terms > 0)
    return x, np.where(is_guarded, slacks, np.maximum(slacks, shortfall))


def warm_start(linear: LinearSystem, x: Array, distance: float) -> tuple[Array, Array]:
    """Beside x, with every product g_i h_i at least `distance` squared."""
    system = linear.system
    g, h = system.sides(system.rows(x).clip(0))
    larger = np.maximum(np.maximum(g, h), distance)
    smaller = np.maximum(np.minimum(g, h), distance**2 / larger)
    slacks = np.r_[np.where(g < h, smaller, larger), np.where(g < h, larger, smaller)]
    return x if system.affine else _off_bounds(linear, x, distance**2), slacks


def _short_of_steep_terms(linear: LinearSystem, given: Array, moved: Array) -> Array:
    """A point toward `moved` at which no nonlinear term is huge. Newton's method comes down a high power slowly."""
    terms = linear.system.rows.nonlinear
    assert terms is not None
    most = np.fmax(_LARGEST_TERM, 2 * np.abs(terms.values(given)))
    points = (given + _RETREAT**k * (moved - given) for k in range(_RETREATS))
    return next((x for x in points if (np.abs(terms.values(x)) <= most).all()), given)


def _off_bounds(linear: LinearSystem, x: Array, distance: float) -> Array:
    """Moves the variables that rest on a bound."""
    lower, upper = linear.system.box
    push, y = np.minimum(distance, (upper - lower) / 2), x.copy()
    moved = np.where(x <= lower, lower + push, np.where(x >= upper, upper - push, x))
    y[linear.columns] = moved[linear.columns]
    return y


def _on_affine_equations(linear: LinearSystem, x: Array, clock: Clock) -> Array:
    """Steps of min ‖d / distance to the bounds‖ subject to the affine equations, so flows meet their demands."""
    system, columns = linear.system, linear.columns
    affine = np.flatnonzero(~system.rows.is_nonlinear[linear.equations])
    matrix, (lower, upper) = system.rows.matrix[linear.equations[affine]][:, columns], system.box
    is_own = np.isin(columns, system.singletons.columns)
    # A variable that only one equation holds, such as a total, takes up that equation's error on its own.
    entries = np.flatnonzero((~is_own & (np.bincount(matrix.indices, minlength=len(columns)) == 1))[matrix.indices])
    defined, first = np.unique(entry_rows(matrix)[entries], return_index=True)
    totals, slopes = columns[matrix.indices[entries[first]]], matrix.data[entries[first]]
    shared = np.setdiff1d(np.arange(len(affine)), defined)

    def moved(y: Array) -> Array:
        return np.fmin(np.fmax(y, lower + _SHRINK * (x - lower)), upper - _SHRINK * (upper - x))

    for _ in range(_PROJECTIONS):
        errors = linear.equation_errors(system.rows(x))[affine[shared]]
        if largest(errors) <= ROUGH_ACCURACY:
            break
        weights = np.where(is_own, np.sqrt(np.minimum(x - lower, upper - x)[columns]), _FREE_WEIGHT)
        weighted = scale(matrix[shared], np.ones(len(errors)), weights)
        norms = row_norms(weighted)
        if (solve := least_squares_solver(scale(weighted, 1 / norms), clock)) is None:
            break
        y = x.copy()
        y[columns] -= weights * solve(errors / norms)
        x = moved(y)
    y = x.copy()
    y[totals] -= linear.equation_errors(system.rows(x))[affine[defined]] / slopes
    return np.where((lower < y) & (y < upper), y, moved(y))
