"""Evidence from diagonal dominance: the solution is unique.

Let M̃ have the magnitudes of M on its diagonal and minus them elsewhere. If M̃v > 0 for some v > 0, M is an H-matrix.
With a positive diagonal, the problem 0 ≤ x ⊥ Mx + q ≥ 0 then has one solution, and a change δ of q moves it by at
most M̃⁻¹|δ|. So one vector with M̃v > |δ|, for the incumbent's errors δ, shows how far each entry can be from the truth.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, entry_rows, mask_of, with_entries
from .._basics.tolerances import MACHINE_ERROR, ROUNDING, ROW_FLOOR, TIE
from .._structure.matching import matching
from .._system.system import System
from .finding import Covers, Finding


@dataclass(frozen=True)
class Comparison:
    """M̃ and δ, on some of the variables."""

    matrix: sp.csr_array
    errors: Array
    variables: Array


def comparison(system: System, x: Array) -> Comparison | None:
    """None unless the system is an affine mixed complementarity problem with the right signs."""
    structure, pairs = system.fact(matching), system.pairs
    if not system.affine or not structure.complete:
        return None
    count, variables = len(structure.rows), structure.variables
    signs = np.r_[np.sign(structure.own_slopes), np.ones(count - pairs)]
    square = sp.csr_array(system.rows.matrix[structure.rows][:, variables])
    own = system.partners(structure.rows[:pairs])
    kept = ~_range_helpers(square, signs, pairs)
    oriented = (square.diagonal() * signs > 0) | ((np.arange(count) >= pairs) & (square.diagonal() != 0))
    if not kept.any() or not oriented[kept].all():
        return None
    misses = system.violations(x, np.ones(len(system.rows))) + TIE * MACHINE_ERROR * system.terms(x) + system.row_error
    shifts = np.r_[misses[own] / np.abs(structure.own_slopes), np.zeros(count - pairs)]
    errors = (misses[structure.rows] + abs(square) @ shifts)[kept] + ROW_FLOOR**2
    square = square[np.flatnonzero(kept)][:, np.flatnonzero(kept)]
    magnitudes = np.where(square.indices == entry_rows(square), 1.0, -1.0) * np.abs(square.data)
    return Comparison(with_entries(square, magnitudes), errors, variables[kept])


def _range_helpers(square: sp.csr_array, signs: Array, pairs: int) -> Array:
    """The pairs w ⊥ u − x whose w enters only the row of x, with a plus. They make u an upper bound of x."""
    columns, helpers = square.T.tocsr(), np.zeros(len(signs), bool)
    w = np.flatnonzero(((np.diff(square.indptr) == 1) & (np.diff(columns.indptr) == 1))[:pairs])
    x, slope = square.indices[square.indptr[w]], square.data[square.indptr[w]]
    row, entry = columns.indices[columns.indptr[w]], columns.data[columns.indptr[w]]
    fits = (x == row) & (x != w) & (x < pairs) & (slope * signs[x] < 0) & (entry * signs[w] > 0)
    helpers[w[fits & (np.bincount(x[fits], minlength=len(signs))[x] == 1)]] = True
    return helpers & ~mask_of(x[helpers[w]], len(signs))


@dataclass(frozen=True)
class Dominance:
    """A vector v that should have M̃v > δ."""

    vector: Array

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        if x is None or (found := comparison(system, x)) is None:
            return Finding()
        v = self.vector
        if not ((v > 0).all() and (found.matrix @ v - ROUNDING * (abs(found.matrix) @ v) > found.errors).all()):
            return Finding()
        nonzero = np.abs(x[found.variables]) > 2 * v
        needed = np.intersect1d(found.variables[nonzero], system.sparsity.columns)
        return Finding(covers=Covers.of_single(needed, system.size), unique=True)
