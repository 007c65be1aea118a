"""Tests whether an affine system is monotone, by a sparse factorisation with a margin.

For weights w > 0, the gap Σ w_i G_i H_i has the Hessian S = Q + Qᵀ with Q = ∇Gᵀ diag(w) ∇H. It need be semidefinite
only along the equations Ed = 0, so PᵀE may be added to Q, for any P. The weights and P are guesses. The verdict
rests on the factorisation alone. Where no guess of P serves, a projection shows that some P exists.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from .._algebra.echelon import echelon, fits_echelon
from .._algebra.factorisation import DENSE_SHARE, Factoriser, projector
from .._basics.arrays import Array, largest, mask_of, scale, selector, with_entries
from .._basics.clock import Clock
from .._basics.tolerances import DEFINITE, ROUNDING, ROW_ERROR
from .._system.system import System
from .gap import user_weights
from .matching import Matching, matching, skew_weights, with_positive_diagonal
from .saddle import Forest

_MOST_PRODUCTS = 2e8  # in forming Q: more could take gigabytes
_SECONDS_PER_ENTRY = 1 / 5_000_000  # of Q, to form S and the sizes of its terms
_POWER_STEPS = 12  # the estimate need only come within the margin below, and a factorisation then checks it
_ESTIMATE_MARGIN = 4  # inverse iteration errs on the high side


def gap_hessian(system: System, clock: Clock) -> sp.csr_array | None:
    """A semidefinite S, or None if none is found. Rows and columns of fixed variables are empty."""
    if not system.affine:
        return None
    is_held = np.equal(*system.box), np.equal(*system.bounds[2:]), np.array([system.pairs])
    key = clock.cache.key("gap", system.rows.matrix, system.row_unit, *is_held)
    return clock.recalled(key, partial(_semidefinite_gap, system, clock))


def _semidefinite_gap(system: System, clock: Clock) -> sp.csr_array | None:
    structure, pairs = system.fact(matching), system.pairs
    matrix = scale(system.rows.matrix, np.ones(len(system.rows)), mask_of(structure.free, system.size) * 1.0)
    matrix.eliminate_zeros()
    g, h, equations = matrix[:pairs], matrix[pairs : 2 * pairs], matrix[structure.rows[pairs:]]
    if np.diff(g.indptr) @ np.diff(h.indptr).astype(float) > _MOST_PRODUCTS:
        return None
    multipliers = selector(np.maximum(structure.variables[pairs:], 0), system.size)
    left, right = sp.vstack([g, multipliers], format="csr"), sp.vstack([h, equations], format="csr")
    for weights in _weights_to_try(system, structure, matrix[structure.rows]):
        if (hessian := _if_semidefinite(scale(left, weights), right, clock)) is not None:
            return hessian
    if (hessian := _without_multipliers(scale(g, user_weights(system)[0]), h, equations, clock)) is not None:
        return hessian
    if not fits_echelon(*equations.shape):
        return None
    form, _, pivots = echelon(equations.toarray(), np.zeros(system.size, bool), clock)
    basis = sp.csr_array(sp.eye_array(system.size) - selector(pivots, system.size).T @ sp.csr_array(form))
    return _if_semidefinite(scale(_product(g, basis), user_weights(system)[0]), _product(h, basis), clock)


def _without_multipliers(
    g: sp.csr_array, h: sp.csr_array, equations: sp.csr_array, clock: Clock
) -> sp.csr_array | None:
    """S on the variables with a positive diagonal entry, if that is semidefinite and the rest R of S cancels.

    R holds the products with prices and multipliers. It vanishes along the equations if eᵀRd = 0 for random d and e
    with Ed = Ee = 0.
    """
    if not equations.nnz:
        return None
    diagonal = _diagonal(g, h)
    curved_g, curved_h = (with_entries(side, side.data * (diagonal > 0)[side.indices]) for side in (g, h))
    if (hessian := None if (diagonal < 0).any() else _if_semidefinite(curved_g, curved_h, clock)) is None:
        return None
    if (project := projector(equations, clock)) is None:
        return None
    d, e = map(project, np.random.default_rng(0).standard_normal((2, g.shape[1])))
    flat_g, flat_h = sp.csr_array(g - curved_g), sp.csr_array(h - curved_h)
    rest, terms = (a + b for a, b in zip(_applied(flat_g, h, d), _applied(curved_g, flat_h, d)))
    is_along = all(largest(equations @ v) <= ROW_ERROR * largest(v) for v in (d, e))
    cancels = abs(e @ rest) <= ROW_ERROR * largest(e * terms)
    return hessian if is_along and cancels else None


def _weights_to_try(system: System, structure: Matching, jacobian: sp.csr_array) -> Iterator[Array]:
    """The user's own weights, equal ones, and those that undo any rescaling of rows; each with its factors P."""
    pairs, own = system.pairs, user_weights(system)[0]
    for pair_weights in (own, np.ones(pairs))[: 1 if (own == 1).all() else 2]:
        yield np.r_[pair_weights, skew_weights(structure, jacobian, pair_weights)[pairs:]]
    if structure.complete:
        weights = _mirroring_weights(structure, jacobian)
        if np.isfinite(weights).all() and weights.all():
            yield np.r_[np.abs(weights[:pairs] / structure.own_slopes), weights[pairs:]]


def _mirroring_weights(structure: Matching, jacobian: sp.csr_array) -> Array:
    """Factors with |w_i M_ij| = |w_j M_ji| along a spanning forest. They undo any rescaling of rows."""
    square = jacobian[:, structure.variables].tocsr()
    signs = np.r_[np.sign(structure.own_slopes), np.zeros(len(structure.rows) - len(structure.own_slopes))]
    forest = Forest.of(square, signs != 0)
    return with_positive_diagonal(structure, jacobian, forest.products(-forest.ratios(square), signs))


def _product(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    return _without_rounding(left @ right, abs(left) @ abs(right))


def _without_rounding(sums: sp.csr_array, terms: sp.csr_array) -> sp.csr_array:
    cleaned = sp.csr_array(sums.multiply(abs(sums) > ROUNDING * terms))
    cleaned.eliminate_zeros()
    return cleaned


def _diagonal(left: sp.csr_array, right: sp.csr_array) -> Array:
    """Of leftᵀ · right, without its rounding error."""
    products = left.multiply(right)
    sums = products.sum(axis=0)
    return np.where(np.abs(sums) > ROUNDING * abs(products).sum(axis=0), sums, 0.0)


def _applied(left: sp.csr_array, right: sp.csr_array, v: Array) -> tuple[Array, Array]:
    """(leftᵀ · right + its transpose) · v, and the size of each entry's terms, without forming that matrix."""
    sizes = (abs(right) @ np.abs(v)) @ abs(left) + (abs(left) @ np.abs(v)) @ abs(right)
    return (right @ v) @ left + (left @ v) @ right, sizes


def _if_semidefinite(left: sp.csr_array, right: sp.csr_array, clock: Clock) -> sp.csr_array | None:
    """S = leftᵀ · right + its transpose, if that is semidefinite."""
    clock.check()
    # Where its diagonal is zero, so is the whole row. That is tested first, since long sides make S dense.
    diagonal = _diagonal(left, right)
    sums, sizes = _applied(left, right, np.random.default_rng(0).uniform(1, 2, left.shape[1]))
    if (diagonal < 0).any() or (np.abs(sums) > ROW_ERROR * sizes)[diagonal == 0].any():
        return None
    clock.check(_SECONDS_PER_ENTRY * min(np.diff(left.indptr) @ np.diff(right.indptr).astype(float), len(sums) ** 2))
    if min(left.nnz, right.nnz) > DENSE_SHARE * left.shape[0] * left.shape[1]:
        a, b = left.toarray(), right.toarray()
        half, half_terms = sp.csr_array(a.T @ b), sp.csr_array(np.abs(a).T @ np.abs(b))
    else:
        half, half_terms = sp.csr_array(left.T @ right), sp.csr_array(abs(left).T @ abs(right))
    terms = sp.csr_array(half_terms + half_terms.T)
    hessian = _without_rounding(sp.csr_array(half + half.T), terms)
    return hessian if is_semidefinite(hessian, terms, clock) else None


def is_semidefinite(matrix: sp.csr_array, terms: sp.csr_array, clock: Clock) -> bool:
    """Whether it is definite once the rounding error of its `terms` is added to its diagonal."""
    used = np.flatnonzero(np.diff(matrix.indptr))
    if not (matrix.diagonal()[used] > 0).all():
        return False
    normal, factors = unit_diagonal(matrix[used][:, used])
    error = ROUNDING * factors * (terms[used][:, used] @ factors)
    if (abs(normal).sum(axis=1) <= 2 + error).all():  # diagonally dominant
        return True
    shifted = sp.csr_array(normal + sp.diags_array(error))
    return Factoriser(shifted, clock).is_positive_definite(shifted)


def unit_diagonal(matrix: sp.csr_array) -> tuple[sp.csr_array, Array]:
    """D · matrix · D with ones on its diagonal, and D."""
    factors = 1 / np.sqrt(matrix.diagonal())
    return scale(matrix, factors, factors), factors


def least_eigenvalue(matrix: sp.csr_array, clock: Clock) -> float:
    """A positive lower bound for a symmetric matrix with a unit diagonal; else 0.

    Inverse iteration gives an estimate, and a Cholesky factorisation of the matrix less a share of that shows the
    bound.
    """
    factoriser, size = Factoriser(matrix, clock), matrix.shape[0]
    if (solve := factoriser.factorise(matrix)) is None:
        return 0.0
    vector = np.random.default_rng(0).standard_normal(size)
    for _ in range(_POWER_STEPS):
        vector = solve(vector / np.linalg.norm(vector))
    guess = float(1 / np.linalg.norm(vector) / _ESTIMATE_MARGIN)
    shown = guess >= DEFINITE and factoriser.is_positive_definite(sp.csr_array(matrix - guess * sp.eye_array(size)))
    return guess if shown else 0.0
