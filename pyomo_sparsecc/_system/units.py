"""Estimates the size of each variable from the coefficients, constants, bounds and start values."""

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, connected_labels, largest, mask_of, pattern, scale
from .._basics.tolerances import CLEARLY_POSITIVE, NEARLY_ACTIVE, NO_BOUND, ROW_FLOOR, STEEPEST
from .propagation import implied_bounds
from .rows import Rows
from .system import System

_EVIDENT_POWERS = 2.0  # of two: by how much a variable's coefficients must be off, on average, for it to get a new unit
_SLIGHT_PULL = 0.25  # toward the modeller's unit: less than one coefficient weighs, so that it only breaks ties
_CLEAR_POWERS = 12  # of two: by how much a nonlinear term must exceed a guessed unit to replace it
_SAME_UNIT_POWERS = 2  # of two: a unit this close to the usual one is taken as that
_SWEEP_ENTRIES = 5_000_000  # over all sweeps: some tenths of a second
_FEWEST_SWEEPS, _MOST_SWEEPS = 20, 200  # a unit spreads by one row in each, and a rough one will do
_SETTLED_POWERS = 0.02  # of two: far less than rounding the units to whole powers changes


def estimated_units(system: System) -> Array:
    """The size of each variable, as a power of two.

    The ratios of coefficients give the units up to one factor for each component, and the constants give that factor. A
    variable keeps the modeller's unit unless its coefficients are clearly off.
    """
    start = np.where(np.abs(system.start) > CLEARLY_POSITIVE * max(largest(system.start), 1.0), system.start, 0.0)
    # Off the start, where the parts of a nonlinear term may cancel and leave rounding error for a slope.
    probe = np.clip(start * np.random.default_rng(0).uniform(0.8, 1.2, system.size), *system.box)
    # The slope of a high power at the start says little, so it counts only for a variable that has no coefficient.
    has_coefficient = mask_of(system.rows.matrix[system.general_rows].indices, system.size)
    slopes = scale(finite_jacobian(system.rows, probe), np.ones(len(system.rows)), 1.0 * ~has_coefficient)
    logs = log_magnitudes(slopes + scale(system.rows.matrix, np.ones(len(system.rows)), 1.0 * has_coefficient))
    linking = pattern(logs[np.flatnonzero(np.diff(logs.indptr) > 1)]).sum(axis=0)
    is_off = np.abs(balanced_exponents(logs, _EVIDENT_POWERS * linking)[1]) > 0
    row_exponents, exponents = balanced_exponents(logs, np.where(is_off, _SLIGHT_PULL, np.inf))

    # That leaves one factor open in each component. The constants of its rows settle it, or else bounds and starts.
    count, row_labels, labels = connected_labels(logs)
    lower, upper = np.abs(system.box)
    reach = np.maximum(lower, upper)
    shift = _medians(np.log2(_constants(system, start)) - row_exponents, row_labels, count)
    is_guessed = np.isnan(shift) & (np.bincount(labels, start != 0, count) == 0)
    for evidence in (np.where(start != 0, np.abs(start), np.minimum(reach, 1.0)), np.ones(system.size)):
        shift = np.where(np.isnan(shift), _medians(np.log2(evidence) - exponents, labels, count), shift)
    # In z = xy, the units of x and y say more of z than its bounds do.
    by_terms = _medians(np.log2(_term_sizes(system, exponents + shift[labels])) - row_exponents, row_labels, count)
    exponents += np.where(is_guessed & (by_terms > shift + _CLEAR_POWERS), by_terms, shift)[labels]

    counted = system.sparsity.columns
    for group in (counted, np.setdiff1d(np.arange(system.size), counted)):
        if len(group):
            usual = np.median(exponents[group])
            exponents[group[np.abs(exponents[group] - usual) <= _SAME_UNIT_POWERS]] = usual
    # A variable that its rows keep far smaller than its neighbours is small. One that they keep at zero has no size.
    implied = np.abs(implied_bounds(system, system.bounds)).max(axis=0)
    reach = np.where(
        (implied > ROW_FLOOR * 2.0**exponents) & (implied < NEARLY_ACTIVE * 2.0**exponents), implied, reach
    )
    least = np.where(system.signs != 0, np.minimum(lower, upper), 0.0)
    exponents = np.clip(exponents, np.log2(least), np.where(reach > 0, np.log2(reach) + _SAME_UNIT_POWERS, np.inf))
    return 2.0 ** np.round(exponents)


def log_magnitudes(matrix: sp.csr_array) -> sp.csr_array:
    logs = abs(matrix)
    logs.eliminate_zeros()
    logs.data = np.log2(logs.data)
    return logs


def balanced_exponents(logs: sp.csr_array, pull: Array | float) -> tuple[Array, Array]:
    """r and c that minimise ½ Σ (logs_ij + c_j − r_i)² + Σ pull_j |c_j|, by alternating sweeps from c = 0.

    With no pull this is Curtis and Reid's scaling, which multiplies a ratio of coefficients along a chain: after 48
    periods at 0.5, by 2⁴⁸. A pull toward the modeller's units stops that, since along a chain each variable's
    own coefficients look right. A variable in the wrong unit has all its coefficients off in one direction.
    """
    entries, totals = pattern(logs), logs.sum(axis=1)
    per_row = np.maximum(np.diff(entries.indptr), 1)
    linking = np.flatnonzero(per_row > 1)  # a row of one entry says nothing of the ratio of two units
    links, link_totals, link_sizes = entries[linking], totals[linking], per_row[linking]
    across, column_totals = links.T.tocsr(), logs[linking].sum(axis=0)
    per_column, columns = np.maximum(np.diff(across.indptr), 1), np.zeros(logs.shape[1])
    for _ in range(np.clip(_SWEEP_ENTRIES // max(logs.nnz, 1), _FEWEST_SWEEPS, _MOST_SWEEPS)):
        force = across @ ((link_totals + links @ columns) / link_sizes) - column_totals
        columns, before = np.sign(force) * np.maximum(np.abs(force) - pull, 0.0) / per_column, columns
        if largest(columns - before) < _SETTLED_POWERS:
            break
    return (totals + entries @ columns) / per_row, columns


def finite_jacobian(rows: Rows, x: Array) -> sp.csr_array:
    """The Jacobian without its infinite entries, which say nothing of size."""
    if rows.nonlinear is None:
        return rows.matrix
    slopes = rows.nonlinear.raw_jacobian(x)
    slopes.data[~(np.abs(slopes.data) < STEEPEST * NO_BOUND)] = 0.0
    return rows.matrix + rows.placement @ slopes


def _constants(system: System, start: Array) -> Array:
    """The size of what each row's variables must make up; 0 if nothing."""
    rows = system.rows
    constant = np.where(rows.is_nonlinear, rows(start), rows.constant)
    ends = np.abs(np.array([system.bounds.row_lower, system.bounds.row_upper]) - constant)
    nearest = np.where((ends < NO_BOUND) & (ends != 0), ends, np.inf).min(axis=0, initial=np.inf)
    sizes = np.where(np.isfinite(nearest), nearest, 0.0)
    if rows.nonlinear is None:
        return sizes
    return np.where(rows.is_nonlinear, np.maximum(sizes, abs(finite_jacobian(rows, start)) @ np.abs(start)), sizes)


def _term_sizes(system: System, exponents: Array) -> Array:
    """Each row's nonlinear term with its variables at their units; 0 if exponentials would make that meaningless."""
    terms = system.rows.nonlinear
    if terms is None or {ca.OP_EXP, ca.OP_SINH, ca.OP_COSH} & terms.kinds:
        return np.zeros(len(system.rows))
    return system.rows.placement @ np.abs(terms.values(np.clip(2.0**exponents, *system.box)))


def _medians(values: Array, groups: Array, count: int) -> Array:
    """Of each group's finite values, or NaN. The upper median, as a tiny constant is often only rounding error."""
    finite = np.isfinite(values)
    values, groups = values[finite], groups[finite]
    sizes = np.bincount(groups, minlength=count)
    ordered = np.r_[values[np.lexsort((values, groups))], np.nan]
    return np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + sizes // 2], np.nan)
