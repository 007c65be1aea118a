"""Units for the variables, the rows and the objective in which the system's numbers are near 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from .arrays import Array, pattern, row_norms, scale
from .curves import STEEPEST
from .rows import Rows
from .system import Bounds, System

# Units within this ratio of each other are taken as one unit: the modeller's own is then the best guide.
_SAME_UNIT = 16.0
_SWEEPS = 200


def variable_units(system: System) -> Array:
    """The size of each variable, by least squares on the logarithms of the coefficients (Curtis and Reid).

    The rows' constants act as one more column whose unit is 1, so the result follows any change of units.
    """
    slopes, values = _slopes(system.rows, system.start), system.rows(system.start)
    constant = np.where(system.rows.is_curved, values - slopes @ system.start, system.rows.constant)
    ends = np.array([system.bounds.row_lower, system.bounds.row_upper]) - constant
    sizes = np.where(np.isfinite(ends), np.abs(ends), 0.0).max(axis=0, initial=0.0)
    logs = sp.hstack([abs(slopes), sp.csr_array(sizes[:, None])], format="csr")
    logs.eliminate_zeros()
    logs.data = np.log2(logs.data)
    entries = pattern(logs)
    # With the rows' own logarithms eliminated, the columns' solve a graph Laplacian.
    per_row, per_column = np.maximum(entries.sum(axis=1), 1), np.maximum(entries.sum(axis=0), 1)
    across = entries.T.tocsr()
    laplacian = LinearOperator(
        (system.size + 1,) * 2, lambda c: (per_column + 1e-9) * c - across @ (entries @ c / per_row), dtype=float
    )
    target = across @ (logs.sum(axis=1) / per_row) - logs.sum(axis=0)
    exponents = cg(laplacian, target, rtol=1e-6, atol=1e-9, maxiter=_SWEEPS, M=sp.diags_array(1 / per_column))[0]
    # A block with no constant in any row has no size of its own.
    block = connected_components(sp.block_array([[None, across], [entries, None]]), directed=False)[1]
    anchored = block[: system.size] == block[system.size]
    exponents = exponents[:-1] - np.where(anchored, exponents[-1], 0.0)
    for group in (system.counted, ~system.counted):
        if group.any() and np.ptp(exponents[group]) <= np.log2(_SAME_UNIT):
            exponents[group] = np.median(exponents[group])
    return 2.0 ** np.round(exponents)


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
    # A curve may be flat at the start, so its slope one unit away counts too.
    probes = [start] if rows.curves is None else [start, start + units]
    slopes = [scale(abs(_slopes(rows, x)), np.ones(len(rows)), units) for x in probes]
    return 2.0 ** np.round(np.log2(row_norms(sum(slopes[1:], slopes[0]) / len(slopes))))


def _slopes(rows: Rows, x: Array) -> sp.csr_array:
    """The Jacobian without its infinite entries, which say nothing of size."""
    if rows.curves is None:
        return rows.matrix
    curved = rows.curves.jacobian(x)
    curved.data[np.abs(curved.data) >= STEEPEST] = 0.0
    return rows.matrix + rows.placement @ curved
