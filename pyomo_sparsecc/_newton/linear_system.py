"""The linear system of a Newton step on a square complementarity system."""

import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import Factoriser, Solve, refined
from .._basics.arrays import Array, largest
from .._basics.clock import Clock
from .._basics.tolerances import ROUGH_ACCURACY, ROUNDING
from .._structure.matching import matching, skew_weights
from .._system.system import System
from .._system.units import finite_jacobian

_PIVOTING_IS_CHEAP, _PIVOTING_IS_BEARABLE = 1e7, 2e10  # flops: milliseconds, and several seconds
# The most by which a safer factorisation may be dearer. Beyond it, the steps that a larger δ costs are cheaper.
_PIVOTING_FACTOR = 10
_STRENGTHENINGS = 2  # of δ, thirtyfold each: a larger one would leave steps that refinement cannot mend


class LinearSystem:
    """(a_i ∇G_i + b_i ∇H_i)·d = r_i for each pair, and ∇E_k·d = r_k for each equation.

    Each row is placed opposite its own variable, and ±δ on that diagonal makes up for solutions that are not unique.
    Variables without a row stay as they are, and equations without a variable are left out.
    """

    def __init__(self, system: System, clock: Clock) -> None:
        self.system, self._clock, self._structure = system, clock, system.fact(matching)
        matched = self._structure.variables >= 0
        self._matched, self.columns = matched, self._structure.variables[matched]
        self.equations = self._structure.rows[matched][system.pairs :]
        self._targets = system.bounds.row_lower[self.equations]
        self._factoriser = Factoriser(self._blend(system.rows.pattern, *np.ones((2, system.pairs))), clock)
        self._signs: Array | None = None
        self._pivoting: bool | None = None
        self.jacobian = system.rows.matrix

    def equation_errors(self, values: Array) -> Array:
        return values[self.equations] - self._targets

    def pivot_by_rows(self) -> bool:
        """Goes over to row pivoting, which needs next to no δ. False if that is not affordable."""
        is_affordable = self._factoriser.plan(pivoting=True).flops <= _PIVOTING_IS_BEARABLE
        self._pivoting = is_affordable or self._pivoting
        return is_affordable

    def factorise(self, x: Array, a: Array, b: Array, delta: float, accuracy: float = ROUNDING) -> Solve | None:
        """r → d at the point x, with d in all the variables."""
        self.jacobian = finite_jacobian(self.system.rows, x)
        matrix = self._blend(self.jacobian, a, b)
        if self._signs is None:
            self._signs = self._diagonal_signs()
        solve = self._stable_factors(matrix, self._signs, delta)

        def step(right: Array) -> Array:
            assert solve is not None
            d = np.zeros(len(x))
            d[self.columns] = refined(solve, matrix, right, accuracy)[0]
            return d

        return None if solve is None else step

    def _blend(self, rows: sp.csr_array, a: Array, b: Array) -> sp.csr_array:
        return self.blended(rows, a, b)[:, self.columns]

    def blended(self, rows: sp.csr_array, a: Array, b: Array) -> sp.csr_array:
        """The left side, in all the variables."""
        pairs, count = self.system.pairs, len(self.columns)
        places = np.r_[np.arange(pairs), np.arange(count)]
        sources = np.r_[np.arange(2 * pairs), self.equations]
        mixing = sp.csr_array((np.r_[a, b, np.ones(count - pairs)], (places, sources)), shape=(count, rows.shape[0]))
        return sp.csr_array(mixing @ rows)

    def _diagonal_signs(self) -> Array:
        """Those under which δ adds to the definite part of a monotone system."""
        structure, pairs = self._structure, self.system.pairs
        jacobian = self.jacobian[structure.rows]
        signs = np.sign(skew_weights(structure, jacobian, np.ones(pairs)))[self._matched]
        diagonal = np.sign(self._blend(self.jacobian, *np.ones((2, pairs))).diagonal())
        return np.where(signs != 0, signs, np.where(diagonal != 0, diagonal, 1.0))

    def _stable_factors(self, matrix: sp.csr_array, signs: Array, delta: float) -> Solve | None:
        """Pivots on the diagonal while that is accurate. Then row pivoting if it is affordable, else a larger δ."""
        factoriser, probe = self._factoriser, np.cos(np.arange(len(signs)))
        for _ in range(_STRENGTHENINGS + 1):
            regular = sp.csr_array(matrix + sp.diags_array(delta * signs))
            solve = factoriser.factorise(regular, bool(self._pivoting))
            right = regular @ probe
            if solve is not None and largest(regular @ solve(right) - right) <= ROUGH_ACCURACY * largest(right):
                return solve
            if self._pivoting is None:
                most = max(_PIVOTING_IS_CHEAP, _PIVOTING_FACTOR * factoriser.plan().flops)
                self._pivoting = factoriser.plan(pivoting=True).flops <= most
                if self._pivoting:
                    continue
            delta *= 30
        return solve
