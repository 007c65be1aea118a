"""Units for the variables, the rows and the objective in which the system's numbers are near 1.

Every factor is a power of two, so scaling adds no rounding error, and a check that is relative to each row's own
terms gives the same verdict on the scaled rows as on the user's.
"""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, largest, mask_of, row_norms, scale
from .._proof.tree_search import LARGEST_SIZE
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.quadratic_terms import QuadraticTerms
from .._system.reduction import Part, Reduced, Relation
from .._system.rows import Rows
from .._system.system import System
from .._system.units import estimated_units, finite_jacobian

_PLAUSIBLE_POWERS = 12  # of two, between the modeller's unit and the estimated one: a factor of 1,000 is a usual choice
_ALIKE_POWERS = 3  # units that differ by no more would fail in the same way
_SAME_DATA_POWERS = 1  # data that moves by no more would shift no unit by more
_STEEPEST_RISE = 32  # of a row's size, on account of a nonlinear term, whose slope at the start may be far from typical


def in_own_units(state: State, context: Context) -> Reduced:
    """Scales the rows and the objective alone."""
    return _in_units(state.system, np.ones(state.system.size))


def in_best_units(state: State, context: Context) -> Reduced:
    """The last solve's stay while the data has much the same size, so that the scaled matrix is the same too."""
    system, cache = state.system, context.clock.cache
    key = cache.key(f"units of {system.size}", system.rows.matrix, system.rows.pattern.indices)
    sizes, last = _data_sizes(system), cache.get(key)
    if last is None or largest(sizes - last[1]) > _SAME_DATA_POWERS:
        last = _choices(system)[0], sizes
    cache.put(key, last)
    return _in_units(system, last[0])


def _data_sizes(system: System) -> Array:
    """The largest and the mean magnitude of the constants, and of each kind of bound, as powers of two."""
    parts = (np.abs(part[np.isfinite(part) & (part != 0)]) for part in (system.rows.constant, *system.bounds))
    return np.log2([(part.max(), part.mean()) if len(part) else (1.0, 1.0) for part in parts])


def in_other_units(state: State, context: Context) -> Reduced | None:
    """An estimate of units is a guess, so no failure is final until the other choice has been tried."""
    first, second = _choices(state.system)
    return None if np.array_equal(first, second) else _in_units(state.system, second)


def back_in_own_units(state: State, context: Context) -> Reduced | None:
    """From a scaled system to the modeller's units, unless those are much the same."""
    unit = state.system.unit
    return None if unit is None or largest(np.log2(unit)) <= _ALIKE_POWERS else _in_units(state.system, 1 / unit)


def in_the_incumbents_units(state: State, context: Context) -> Reduced | None:
    """Once a solution shows that some variables are far larger than their units."""
    if largest(state.point) <= LARGEST_SIZE:
        return None
    return _in_units(replace(state.system, start=state.point), 2.0 ** np.log2(np.abs(state.point).clip(1)).round())


def _choices(system: System) -> tuple[Array, Array]:
    own, estimated = np.ones(system.size), system.fact(estimated_units)
    # Only ℓ1 weights need even units. Under a nonlinear objective, the modeller's are better unless far off.
    plausible = system.objective is not None and largest(np.log2(estimated)) <= _PLAUSIBLE_POWERS
    return (own, estimated) if plausible and not system.linear_program else (estimated, own)


def _in_units(system: System, units: Array) -> Reduced:
    units = np.where(mask_of(system.integers, system.size), 1.0, units)
    return Reduced([Part(scaled(system, units), np.arange(system.size), units)], Relation.EQUIVALENT)


def rescaled_on(system: System, bounds: Bounds) -> System:
    """The system within these bounds. A penalty on a variable that they hold no longer drowns the rest of the cost."""
    held = np.flatnonzero(bounds.lower == bounds.upper)
    objective = None if system.objective is None else system.objective.with_values(held, bounds.lower[held])
    return scaled(replace(system, bounds=bounds, objective=objective), np.ones(system.size))


def scaled(system: System, units: Array) -> System:
    """The system in the variables x / units, with rows and objective of norm near 1."""
    factors = 1 / _row_sizes(system.rows, system.start, units)
    lower, upper, row_lower, row_upper = system.bounds
    result = replace(
        system,
        rows=system.rows.scaled(factors, units),
        bounds=Bounds(lower / units, upper / units, row_lower * factors, row_upper * factors),
        sparsity=system.sparsity.in_units(units),
        start=system.start / units,
        unit=units if system.unit is None else system.unit * units,
        row_unit=system.row_unit / factors,
        row_error=system.row_error * factors,
        scaled=True,
    )
    if system.objective is None:
        return result
    factor = float(1 / _row_sizes(system.objective, system.start, units)[0])
    objective, unit = system.objective.scaled(np.array([factor]), units), system.objective_unit / factor
    slopes = (abs(finite_jacobian(objective, result.start)) + abs(finite_jacobian(objective, result.start + 0.5))) / 2
    return replace(
        result,
        objective=replace(objective, constant=np.zeros(1)),  # so that it can widen no solver's relative tolerance
        price=system.price * factor,
        objective_unit=unit,
        objective_offset=system.objective_offset * factor + float(objective.constant[0]),
        objective_grain=float(
            slopes.data[slopes.data > 0].min(initial=min(1.0, 1 / unit, _best_single_fall(objective)))
        ),
    )


def _best_single_fall(objective: Rows) -> float:
    """The most that one variable can take off a quadratic from zero. A fit to small data has terms of that size."""
    if not isinstance(terms := objective.nonlinear, QuadraticTerms):
        return np.inf
    slopes, bends = objective.jacobian(np.zeros(terms.width)).toarray()[0], terms.diagonal
    return largest(slopes[bends > 0] ** 2 / (2 * bends[bends > 0])) or np.inf


def _row_sizes(rows: Rows, start: Array, units: Array) -> Array:
    """The norm of each row's gradient in the new units, rounded to a power of two."""
    at_start = scale(abs(finite_jacobian(rows, start)), np.ones(len(rows)), units)
    sizes = row_norms(at_start)
    if rows.nonlinear is not None:
        # A term may be flat at the start, so its slope further out counts too. But a steep power must not
        # drown a linear part.
        further_out = scale(abs(finite_jacobian(rows, start + units / 2)), np.ones(len(rows)), units)
        mean = row_norms((at_start + further_out) / 2)
        linear = np.maximum(sizes, row_norms(scale(rows.matrix, np.ones(len(rows)), units)))  # a term may cancel it
        sizes = np.where(np.diff(rows.matrix.indptr) > 0, np.minimum(mean, _STEEPEST_RISE * linear), mean)
    return 2.0 ** np.round(np.log2(sizes))
