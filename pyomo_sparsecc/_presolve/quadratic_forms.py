"""Quadratics on a system's equations, written in the free variables with a bound on each coefficient's rounding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._algebra.elimination import Elimination, eliminated
from .._algebra.factorisation import FLOPS_PER_SECOND
from .._backends.highs import Simplex
from .._basics.arrays import Array, largest, mask_of, scale, selector
from .._basics.clock import Clock
from .._basics.effort import LINEARISED_SIZE
from .._basics.tolerances import NOISE, ROUNDING
from .._system.bounds import Bounds
from .._system.system import System


class Quadratic(NamedTuple):
    """½ sᵀ·matrix·s in the free variables s, of which the last is 1. `error` bounds the rounding in each entry."""

    matrix: Array
    error: Array

    @property
    def cleaned(self) -> Array:
        return np.where(np.abs(self.matrix) <= self.error, 0.0, self.matrix)


def free_variables(system: System, clock: Clock) -> Elimination | None:
    """Of an affine system with pairs, if it is small enough for dense matrices. Integer variables stay free."""
    if not system.affine or not system.pairs or max(system.size, system.pairs) > LINEARISED_SIZE:
        return None
    clock.check(max(system.size, system.pairs) ** 3 / FLOPS_PER_SECOND)
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows, fixed = system.general_rows[row_lower == row_upper], np.flatnonzero(lower == upper)
    matrix = sp.vstack([system.rows.matrix[rows], selector(fixed, system.size)], format="csr")
    targets = np.r_[(system.bounds.row_lower - system.rows.constant)[rows], lower[fixed]]
    return eliminated(matrix, targets, mask_of(system.integers, system.size) & (lower < upper))


def homogeneous_sides(system: System) -> tuple[sp.csr_array, sp.csr_array]:
    """G and H as matrices on (x, 1)."""
    return system.sides(sp.hstack([system.rows.matrix, sp.csr_array(system.rows.constant[:, None])], format="csr"))


def weighted_gap(system: System, weights: Array) -> tuple[sp.csr_array, sp.csr_array]:
    """Q with Σ w_i G_i H_i = ½ (x, 1)ᵀ Q (x, 1), and the size of each entry's terms."""
    g, h = homogeneous_sides(system)
    half, terms = g.T @ scale(h, weights), abs(g).T @ abs(scale(h, weights))
    return sp.csr_array(half + half.T), sp.csr_array(terms + terms.T)


def in_free_variables(matrix: sp.csr_array, terms: sp.csr_array, space: Elimination) -> Quadratic:
    """ZᵀQZ. With QZ = EᵀY on the basic variables, a Z that misses the equations by EZ is wrong by YᵀEZ each way."""
    z, sizes, equations = space.basis, np.abs(space.basis), space.equations
    slopes = matrix @ z
    misses = np.abs(equations @ z) + ROUNDING * (abs(equations) @ sizes)
    inherited = np.abs(space.inverse.T @ slopes[space.basic]).T @ misses
    return Quadratic(z.T @ slopes, ROUNDING * (sizes.T @ (terms @ sizes)) + 2 * (inherited + inherited.T))


def sparsest_equivalent(slopes: Array, error: Array, space: Elimination, clock: Clock) -> Array:
    """A gradient of least ℓ1 norm among those with these slopes in the free variables. A tree is quicker on that."""
    equations, free, z = space.equations[:, :-1], space.free[:-1], space.basis[:-1, :-1]
    (count, size), unit = equations.shape, largest(slopes) or 1.0
    identity, multipliers = selector(np.arange(size), size), np.full(count, np.inf)
    given = (slopes / unit) @ selector(free, size)
    bounds = Bounds(np.r_[np.zeros(2 * size), -multipliers], np.full(2 * size + count, np.inf), given, given)
    simplex = Simplex(sp.hstack([identity, -identity, equations.T], format="csr"), clock)
    point = simplex.solve(np.r_[np.ones(2 * size), np.zeros(count)], bounds).point
    gradient = point[:size] - point[size : 2 * size]
    gradient = unit * np.where(np.abs(gradient) > NOISE, gradient, 0.0)
    lost = slopes - gradient @ z  # to the LP's tolerance
    gradient[free] += np.where(np.abs(lost) > error + ROUNDING * (np.abs(gradient) @ np.abs(z)), lost, 0.0)
    return gradient
