"""Units for the variables, the rows and the objective in which the system's numbers are near 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from .._system.arrays import Array, largest, pattern, row_norms, scale
from .._system.nonlinear import STEEPEST
from .._system.rows import Rows
from .._system.system import Bounds, System

# Units within this ratio of each other are taken as one unit: the modeller's own is then the best guide.
_SAME_UNIT = 16.0
_SWEEPS = 200


def variable_units(system: System) -> Array:
    """The size of each variable, as a power of two. The result follows any change of the model's own units."""
    start = np.where(np.abs(system.start) > 1e-7 * max(largest(system.start), 1.0), system.start, 0.0)
    # Off the start, where the terms of a curve may cancel and leave rounding error for a slope.
    probe = start * np.random.default_rng(0).uniform(0.8, 1.2, system.size)
    logs = abs(_slopes(system.rows, np.clip(probe, *system.box)))
    logs.eliminate_zeros()
    logs.data = np.log2(logs.data)
    rows, exponents = _balance(logs)

    # That leaves one factor open in each connected block. The constants of its rows settle it, if it has any.
    graph = sp.block_array([[None, pattern(logs)], [pattern(logs).T, None]])
    count, blocks = connected_components(graph, directed=False)
    row_block, column_block = blocks[: len(rows)], blocks[len(rows) :]
    shift = _medians(np.log2(_constants(system, start)) - rows, row_block, count)
    shift = np.where(np.isnan(shift), _medians(-exponents, column_block, count), shift)
    exponents += shift[column_block]
    for group in (system.counted, ~system.counted):
        if group.any() and np.ptp(exponents[group]) <= np.log2(_SAME_UNIT):
            exponents[group] = np.median(exponents[group])
    return 2.0 ** np.round(exponents)


def _balance(logs: sp.csr_array) -> tuple[Array, Array]:
    """r and c with logs[i, j] + c[j] ≈ r[i] by least squares (Curtis and Reid). Without r, c solves a Laplacian."""
    entries, size = pattern(logs), logs.shape[1]
    per_row, per_column = np.maximum(entries.sum(axis=1), 1), np.maximum(entries.sum(axis=0), 1)
    across, columns = entries.T.tocsr(), np.zeros(size)
    if logs.nnz:
        laplacian = LinearOperator(
            (size, size), lambda c: (per_column + 1e-9) * c - across @ (entries @ c / per_row), dtype=float
        )
        target = across @ (logs.sum(axis=1) / per_row) - logs.sum(axis=0)
        columns = cg(laplacian, target, rtol=1e-6, atol=1e-9, maxiter=_SWEEPS, M=sp.diags_array(1 / per_column))[0]
    return (logs.sum(axis=1) + entries @ columns) / per_row, columns


def _constants(system: System, start: Array) -> Array:
    """The size of what each row's variables must make up; 0 if nothing."""
    rows = system.rows
    constant = np.where(rows.is_nonlinear, rows(start), rows.constant)
    ends = np.array([system.bounds.row_lower, system.bounds.row_upper]) - constant
    nearest = np.where(np.isfinite(ends) & (ends != 0), np.abs(ends), np.inf).min(axis=0, initial=np.inf)
    sizes = np.where(np.isfinite(nearest), nearest, 0.0)
    return np.where(rows.is_nonlinear, np.maximum(sizes, abs(_slopes(rows, start)) @ np.abs(start)), sizes)


def _medians(values: Array, groups: Array, count: int) -> Array:
    """Of each group's finite values, or NaN. The upper median, as a tiny constant is often only rounding error."""
    finite = np.isfinite(values)
    values, groups = values[finite], groups[finite]
    sizes = np.bincount(groups, minlength=count)
    ordered = np.r_[values[np.lexsort((values, groups))], np.nan]
    return np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + sizes // 2], np.nan)


def scaled(system: System, units: Array) -> System:
    """The system in the variables x / units, with rows and objective of norm near 1.

    Every factor is a power of two, so scaling adds no rounding error.
    """
    factors = 1 / _row_sizes(system.rows, system.start, units)
    lower, upper, row_lower, row_upper = system.bounds
    result = replace(
        system,
        rows=system.rows.scaled(factors, units),
        bounds=Bounds(lower / units, upper / units, row_lower * factors, row_upper * factors),
        start=system.start / units,
        row_unit=system.row_unit / factors,
    )
    if system.objective is None:
        return result
    factor = 1 / _row_sizes(system.objective, system.start, units)
    objective = system.objective.scaled(factor, units)
    return replace(result, objective=objective, price=system.price * factor[0], objective_unit=1 / factor[0])


def _row_sizes(rows: Rows, start: Array, units: Array) -> Array:
    def slopes(x: Array) -> sp.csr_array:
        return scale(abs(_slopes(rows, x)), np.ones(len(rows)), units)

    sizes = row_norms(slopes(start))
    if rows.nonlinear is not None:
        # A curve may be flat at the start, so its slope further out counts too. But a steep power must not
        # drown a linear part.
        further = row_norms((slopes(start) + slopes(start + units / 2)) / 2)
        sizes = np.where(np.diff(rows.matrix.indptr) > 0, np.minimum(further, 32 * sizes), further)
    return 2.0 ** np.round(np.log2(sizes))


def _slopes(rows: Rows, x: Array) -> sp.csr_array:
    """The Jacobian without its infinite entries, which say nothing of size."""
    if rows.nonlinear is None:
        return rows.matrix
    curved = rows.nonlinear.jacobian(x)
    curved.data[np.abs(curved.data) >= STEEPEST] = 0.0
    return rows.matrix + rows.placement @ curved
