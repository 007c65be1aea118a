"""The solutions of a monotone affine system form one polyhedron (Proposition 3, intersected with F).

For two solutions x and x̄, with d = x − x̄ and S the Hessian of the gap, ½ dᵀSd + G(x)ᵀW H(x̄) + G(x̄)ᵀW H(x) = 0. If S
is semidefinite, every term is zero: Sd = 0, and a side is zero wherever its partner is positive at x̄.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._system.arrays import Array, largest, members, scale, selector
from .._system.clock import Clock
from .._system.echelon import echelon, fits_echelon
from .._system.monotone import gap_hessian, least_eigenvalue, unit_diagonal
from .._system.rows import Rows
from .._system.tolerances import CLEARLY_POSITIVE, MACHINE_ERROR, ROW_FLOOR, TIE
from .reduction import Reduced, Relation

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_TINY_BLOCK = 2  # variables: the rows of such a block of S are short as they stand


def solution_polyhedron(state: State, context: Context) -> Reduced | None:
    """A system without pairs. Its rows carry the error that they inherit from the incumbent."""
    system = state.system
    if state.x is None or not system.pairs or (hessian := system.fact(gap_hessian, context.clock)) is None:
        return None
    x = state.x
    positive = (system.rows(x) > np.maximum(CLEARLY_POSITIVE, TIE * system.allowance(x)))[: 2 * system.pairs]
    row_upper = system.bounds.row_upper.copy()
    row_upper[system.partners(np.flatnonzero(positive))] = 0.0
    face = replace(system, pairs=0, bounds=system.bounds._replace(row_upper=row_upper))

    moving = np.flatnonzero(np.less(*face.box) & (hessian.diagonal() > 0))
    if len(moving):
        misses = system.violations(x, 1 / (system.terms(x) + ROW_FLOOR / MACHINE_ERROR))
        normal, factors = unit_diagonal(hessian[moving][:, moving])
        error = TIE * max(largest(misses), MACHINE_ERROR) * factors * (abs(hessian[moving]) @ np.abs(x))
        blocks = list(_null_space_rows(normal, error, context.clock))
        rows = sp.vstack([block for block, _ in blocks], format="csr")
        rows = sp.csr_array(scale(rows, np.ones(rows.shape[0]), 1 / factors) @ selector(moving, system.size))
        sizes = abs(rows).max(axis=1).toarray().ravel()
        rows, errors = scale(rows, 1 / sizes), np.concatenate([errors for _, errors in blocks]) / sizes
        face = face.constrained(Rows(rows, np.zeros(len(errors))), rows @ x, rows @ x, errors)
    return Reduced.to(face, Relation.EQUIVALENT)


def _null_space_rows(normal: sp.csr_array, error: Array, clock: Clock) -> Iterator[tuple[sp.csr_array, Array]]:
    """Short rows R and errors e, such that |Sd| ≤ `error` implies |Rd| ≤ e. S has a unit diagonal."""
    count, labels = connected_components(normal, directed=False)
    tiny = np.bincount(labels)[labels] <= _TINY_BLOCK
    yield normal[np.flatnonzero(tiny)], error[tiny]
    for block in members(np.where(tiny, -1, labels), count):
        if not len(block):
            continue
        matrix, placing = normal[block][:, block], selector(block, len(labels))
        if least := least_eigenvalue(matrix, clock):
            yield placing, np.full(len(block), np.linalg.norm(error[block]) / least)
        elif fits_echelon(*matrix.shape):
            form, multipliers, _ = echelon(matrix.toarray(), np.zeros(len(block), bool), clock)
            yield sp.csr_array(form) @ placing, np.abs(multipliers) @ error[block]
        else:
            yield normal[block], error[block]
