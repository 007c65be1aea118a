"""When the gap is convex, the solutions form one polyhedron (Proposition 3, intersected with F)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._system.arrays import Array, scale
from .._system.gap import gap_weights
from .._system.rows import Rows
from .._system.system import System

_LARGEST = 1200  # the test is a dense eigenvalue problem
_ROUNDING = 1e-13  # a negative eigenvalue this small, beside the terms that made it, is zero
_CLEARLY_POSITIVE = 1e-7  # smaller eigenvalues and sides count as zero, which can only enlarge the polyhedron


def curved_directions(system: System) -> Array | None:
    """Orthonormal rows along which a convex gap curves; None if it is not known to be convex.

    Convexity is needed only within the equality constraints.
    """
    if not system.affine or (system.pairs and system.size > _LARGEST):
        return None
    if not system.pairs:
        return np.zeros((0, system.size))
    matrix, pairs = system.rows.matrix, system.pairs
    g, h = scale(matrix[:pairs], gap_weights(system)), matrix[pairs : 2 * pairs]
    product, terms = (g.T @ h).toarray(), abs(g).T @ (abs(h) @ np.ones(system.size))
    hessian, basis = product + product.T, None
    equalities = matrix[np.flatnonzero(system.bounds.row_lower == system.bounds.row_upper)]
    if equalities.shape[0]:
        basis = scipy.linalg.null_space(equalities.toarray())
        hessian = basis.T @ hessian @ basis
    size = max(terms.max(initial=0.0), np.finfo(float).tiny)
    if np.diagonal(hessian).min(initial=0.0) < -_ROUNDING * size:
        return None
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    if eigenvalues.min(initial=0.0) < -_ROUNDING * size:
        return None
    curved = eigenvectors[:, eigenvalues > _CLEARLY_POSITIVE * size]
    return (curved if basis is None else basis @ curved).T


def solution_polyhedron(system: System, x: Array) -> System | None:
    """A system without pairs that holds every solution, given one solution x; None unless the gap is convex."""
    directions = curved_directions(system)
    if directions is None:
        return None
    g, h = system.sides(system.rows(x) > np.maximum(_CLEARLY_POSITIVE, 100 * system.allowance(x)))
    row_upper = system.bounds.row_upper.copy()
    row_upper[: 2 * system.pairs][np.r_[h, g]] = 0.0  # the partner of a positive side is zero in every solution
    polyhedron = replace(system, pairs=0, bounds=system.bounds._replace(row_upper=row_upper))
    # Variables that cannot move would only fill the rows.
    directions = echelon(directions * np.less(*polyhedron.box), np.zeros(system.size, bool))
    level = directions @ x
    return polyhedron.constrained(Rows(sp.csr_array(directions), np.zeros(len(level))), level, level)


def echelon(matrix: Array, first: Array) -> Array:
    """The reduced row echelon form, pivoting on the columns `first` before the others.

    Columns beyond the length of `first` are right-hand sides.
    It shows the short rows that a set of equations implies, such as spot + futures = total.
    """
    matrix, pivots = matrix.copy(), np.zeros(len(matrix), bool)
    for columns in (np.flatnonzero(first), np.flatnonzero(~first)):
        while len(columns) and not pivots.all():
            rows = np.flatnonzero(~pivots)
            sizes = np.abs(matrix[np.ix_(rows, columns)])
            row, column = np.unravel_index(sizes.argmax(), sizes.shape)
            if sizes[row, column] < 1e-5:
                break
            row, column = rows[row], columns[column]
            pivot_row = matrix[row] / matrix[row, column]
            touched = np.flatnonzero(matrix[:, column])
            matrix[touched] -= np.outer(matrix[touched, column], pivot_row)
            matrix[row], pivots[row] = pivot_row, True
    matrix[np.abs(matrix) < 1e-12] = 0.0
    return matrix[pivots]
