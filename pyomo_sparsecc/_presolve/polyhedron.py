"""The solutions of a monotone affine system form one polyhedron (Proposition 3, intersected with F).

For two solutions x and x̄, with d = x − x̄ and S the Hessian of the gap, ½ dᵀSd + G(x)ᵀW H(x̄) + G(x̄)ᵀW H(x) = 0. If S
is semidefinite, every term is zero: Sd = 0, and a side is zero wherever its partner is positive at x̄.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._algebra.factorisation import DENSE_SHARE, FLOPS_PER_SECOND
from .._basics.arrays import Array, largest, mask_of, members, row_maxima, scale, selector
from .._basics.clock import Clock
from .._basics.tolerances import CLEARLY_POSITIVE, DEFINITE, MACHINE_ERROR, NOISE, PIVOT, ROW_FLOOR, TIE
from .._state.context import Context
from .._state.state import State
from .._structure.monotone import gap_hessian, least_eigenvalue, unit_diagonal
from .._system.reduction import Reduced, Relation
from .._system.rows import Rows
from .._system.system import System

_TINY_BLOCK = 2  # variables: the rows of such a block of S are short as they stand
# A dense decomposition takes milliseconds up to the first, and seconds at the second.
_DENSE_BLOCK, _LARGEST_DENSE_BLOCK = 300, 3000


class _Equations(NamedTuple):
    """|rows · d| ≤ errors. If `pivots` is given, row k is the only one that holds the variable pivots[k]."""

    rows: sp.csr_array
    errors: Array
    pivots: Array | None = None


def solution_polyhedron(state: State, context: Context) -> Reduced | None:
    """A system without pairs. Its rows carry the error that they inherit from the incumbent."""
    system = state.system
    if state.x is None or not state.incumbent.exact or not system.pairs:
        return None
    polyhedron = _polyhedron_through(system, state.x, context.clock)
    return None if polyhedron is None else Reduced.to(polyhedron, Relation.EQUIVALENT)


def without_side_constraints(system: System) -> System | None:
    """Only the pairs and the equations, without inequality constraints and bounds. None if there are none of those."""
    is_side, (lower, upper) = _side_constraints(system), system.bounds[:2]
    is_free = lower < upper
    bounds = system.bounds._replace(lower=np.where(is_free, -np.inf, lower), upper=np.where(is_free, np.inf, upper))
    if not is_side.any() and all(map(np.array_equal, system.folded(bounds)[:2], system.box)):
        return None
    return replace(system, bounds=bounds).part(np.flatnonzero(~is_side), np.arange(system.size))


def with_side_constraints(system: System, equilibrium: Array, clock: Clock) -> Reduced | None:
    """The polyhedron of all equilibria, from one that may break the side constraints, with those put back."""
    equilibria = without_side_constraints(system)
    if equilibria is None or (polyhedron := _polyhedron_through(equilibria, equilibrium, clock)) is None:
        return None
    rows, (lower, upper, row_lower, row_upper) = np.flatnonzero(_side_constraints(system)), system.bounds
    polyhedron = polyhedron.constrained(
        system.rows.take(rows), row_lower[rows], row_upper[rows], system.row_error[rows]
    )
    polyhedron = replace(polyhedron, bounds=polyhedron.bounds._replace(lower=lower, upper=upper), start=equilibrium)
    return Reduced.to(polyhedron, Relation.EXACTLY_EQUIVALENT)


def _side_constraints(system: System) -> Array:
    """A mask of the rows."""
    return (system.bounds.row_lower < system.bounds.row_upper) & (np.arange(len(system.rows)) >= 2 * system.pairs)


def _polyhedron_through(system: System, x: Array, clock: Clock) -> System | None:
    """{y: the rows hold, a side is zero where its partner is positive at x, and S(y − x) = 0}; None without an S.

    The last equations are reduced to short rows, and carry the error that they inherit from x.
    """
    if (hessian := system.fact(gap_hessian, clock)) is None:
        return None
    positive = (system.rows(x) > np.maximum(CLEARLY_POSITIVE, TIE * system.allowance(x)))[: 2 * system.pairs]
    row_upper = system.bounds.row_upper.copy()
    row_upper[system.partners(np.flatnonzero(positive))] = 0.0
    face = replace(system, pairs=0, bounds=system.bounds._replace(row_upper=row_upper))
    moving = np.flatnonzero(np.less(*face.box) & (hessian.diagonal() > 0))
    if not len(moving):
        return face

    misses = system.violations(x, 1 / (system.terms(x) + ROW_FLOOR / MACHINE_ERROR))
    normal, factors = unit_diagonal(hessian[moving][:, moving])
    error = TIE * max(largest(misses), MACHINE_ERROR) * factors * (abs(hessian[moving]) @ np.abs(x))
    blocks = list(_short_equations(normal, error, clock))
    face = _without_constant_rows(face, blocks, moving, factors)
    rows = sp.vstack([block.rows for block in blocks], format="csr")
    rows = sp.csr_array(scale(rows, np.ones(rows.shape[0]), 1 / factors) @ selector(moving, system.size))
    sizes = row_maxima(rows, np.abs(rows.data))
    rows, errors = scale(rows, 1 / sizes), np.concatenate([block.errors for block in blocks]) / sizes
    return face.constrained(Rows(rows, np.zeros(len(errors))), rows @ x, rows @ x, errors)


def _short_equations(normal: sp.csr_array, error: Array, clock: Clock) -> Iterator[_Equations]:
    """What |Sd| ≤ `error` implies, for each block of S, which has a unit diagonal."""
    count, labels = connected_components(normal, directed=False)
    sizes = np.bincount(labels)[labels]
    least = 2 - abs(normal).sum(axis=1)  # the least eigenvalue of a tiny block
    definite, flat = (np.flatnonzero((sizes <= _TINY_BLOCK) & test) for test in (least > PIVOT, least <= PIVOT))
    yield _Equations(selector(definite, len(labels)), (abs(normal) @ error / least)[definite], definite)
    yield _Equations(normal[flat], error[flat])
    for block in members(np.where(sizes > _TINY_BLOCK, labels, -1), count):
        if not (size := len(block)):
            continue
        matrix, placing = normal[block][:, block], selector(block, len(labels))
        if size <= _DENSE_BLOCK or (size <= _LARGEST_DENSE_BLOCK and matrix.nnz > DENSE_SHARE * size**2):
            clock.check(size**3 / FLOPS_PER_SECOND)
            rows, errors, basis = _solved_for_basis(matrix.toarray(), error[block])
            yield _Equations(sp.csr_array(rows) @ placing, errors, block[basis])
        elif eigenvalue := least_eigenvalue(matrix, clock):
            yield _Equations(placing, np.full(size, np.linalg.norm(error[block]) / eigenvalue), block)
        else:
            yield _Equations(normal[block], error[block])


def _solved_for_basis(matrix: Array, error: Array) -> tuple[Array, Array, Array]:
    """S_BB⁻¹ S_B, for the basis B of a pivoted Cholesky factorisation. Rows left out only enlarge the polyhedron."""
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(matrix, tol=TIE * DEFINITE)
    basis = order[:rank] - 1
    inverse = scipy.linalg.cho_solve((factor[:rank, :rank], False), np.eye(rank), check_finite=False)
    rows = scipy.linalg.cho_solve((factor[:rank, :rank], False), matrix[basis], check_finite=False)
    rows[np.abs(rows) <= 10 * MACHINE_ERROR * np.abs(inverse).sum(axis=1, keepdims=True)] = 0.0
    rows[:, basis] = np.eye(rank)
    return rows, np.abs(inverse) @ error[basis], basis


def _without_constant_rows(face: System, blocks: list[_Equations], moving: Array, factors: Array) -> System:
    """Drops the rows that a random direction within the equations leaves unchanged. Dense models have many."""
    direction = np.random.default_rng(0).uniform(1, 2, face.size) * np.less(*face.box)
    inside = direction[moving]
    for rows, _, pivots in blocks:
        if pivots is not None:
            inside[pivots] = 0.0
            inside[pivots] = -(rows @ inside)
    direction[moving] = factors * inside
    varies = np.abs(face.rows.matrix @ direction) > NOISE * (face.rows.magnitudes @ np.abs(direction))
    return face.part(np.flatnonzero(varies | mask_of(face.singletons.rows, len(varies))), np.arange(face.size))
