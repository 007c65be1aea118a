"""The subproblem of the method as a smooth NLP with sparse derivatives."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, ones_at, scale, selector, widened
from .._basics.tolerances import LOOP_ACCURACY
from .._method.subproblem import GapTerm
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.sparsity import SparsityTerm
from .._system.system import System
from .nlp import ITERATIONS, NlpCompiler, Numbers, Program


class LiftedSubproblem:
    """Implements `Subproblem` in the variables z = (x, p, q, s, r).

    x = p − q with p, q ≥ 0 gives |x| where the sign is open. A slack s stands for each side that is not a
    plain variable, so the gap is a sparse quadratic. And the augmented Lagrangian term of (14) is the least
    μr + ρr²/2 over r ≥ gap − σ, which is twice differentiable where (14) is not.
    """

    proximal = 1.0

    def __init__(
        self,
        system: System,
        weights: Array,
        compile_nlp: NlpCompiler,
        tolerance: float = LOOP_ACCURACY,
        iterations: int = ITERATIONS,
    ) -> None:
        """`weights` are those of the pairs in the gap."""
        self.system, self.sparsity, self.price, self._weights = system, system.sparsity, system.price, weights
        self._tolerance, self.accuracy, self._iterations = tolerance, 10 * tolerance, iterations
        self.last_failure: str | None = None
        self.last_iterate = system.start  # converged or not
        self._solved: tuple[Array, Array] | None = None  # the last solution, as x and as z
        self._split = system.open_signs
        self._slacked = system.general_rows[system.general_rows < 2 * system.pairs]
        sizes = [system.size, len(self._split), len(self._split), len(self._slacked), 1]
        self._x, self._p, self._q, self._s, self._r = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self._size = sum(sizes)
        rows, quadratic = self._rows()
        self._solver = compile_nlp(Program(rows, self._objective(), quadratic))

    def objective(self, x: Array) -> float:
        return self.system.value(x)

    def gap(self, x: Array) -> float:
        g, h = self.system.sides(self.system.rows(x))
        return float(self._weights @ (g * h))

    def solve(self, x: Array, sparsity: SparsityTerm, gap: GapTerm, proximal: float = 0.0) -> Array | None:
        cost, curvature = np.zeros((2, self._size))
        weights = self.price * np.broadcast_to(sparsity.weights, len(x))
        cost[self._x] = self.system.signs * weights - proximal * x - self.price * sparsity.slopes
        cost[self._p] = cost[self._q] = weights[self._split]
        cost[self._r], curvature[self._r], curvature[self._x] = gap.multiplier, gap.penalty, proximal
        warm = self._solved is not None and np.array_equal(self._solved[0], x)
        start = self._solved[1] if warm and self._solved else self._lift(x, gap.sigma)
        numbers = Numbers(start, self._bounds(gap), cost, curvature, self._iterations)
        result = self._solver.solve(numbers, tolerance=self._tolerance, warm=warm)
        self.last_iterate = result.point[: len(x)]
        if not result.converged:
            self._solved, self.last_failure = None, result.status
            return None
        self._solved = self.last_iterate, result.point
        return self.last_iterate

    def _lift(self, x: Array, sigma: float) -> Array:
        slacks = np.nan_to_num(self.system.rows(x)[self._slacked]).clip(0)
        split = x[self._split]
        return np.r_[x, split.clip(0), (-split).clip(0), slacks, max(np.nan_to_num(self.gap(x)) - sigma, 0.0)]

    def _bounds(self, gap: GapTerm) -> Bounds:
        lower, upper, row_lower, row_upper = self.system.folded(self.system.bounds)
        row_upper[: len(self._slacked)] = 0.0
        extra, ties = self._size - len(lower) - 1, np.zeros(len(self._split))
        excess = np.inf if gap.multiplier or gap.penalty else 0.0
        return Bounds(
            np.r_[lower, np.zeros(extra), -excess],
            np.r_[upper, np.full(extra, np.inf), excess],
            np.r_[row_lower, ties, -np.inf],
            np.r_[row_upper, ties, gap.sigma],
        )

    def _rows(self) -> tuple[Rows, sp.csr_array]:
        """The rows with their slacks, the ties x = p − q, and last the gap less r: its linear part, and its Hessian."""
        system, size = self.system, self._size
        general = system.rows.take(system.general_rows)
        own = widened(general.matrix, size) - ones_at(np.arange(len(self._s)), self._s, (len(general), size))
        ties = selector(self._split, size) - selector(self._p, size) + selector(self._q, size)

        # Each side is one entry of z, times a slope, plus an offset.
        column, slope, offset = np.zeros(len(system.rows), int), np.ones(len(system.rows)), system.rows.constant.copy()
        singletons = system.singletons
        column[singletons.rows], slope[singletons.rows] = singletons.columns, singletons.slopes
        column[self._slacked], offset[self._slacked] = self._s, 0.0
        g, h = (scale(selector(c, size), s) for c, s in zip(system.sides(column), system.sides(slope)))
        g_offset, h_offset = system.sides(offset)
        product = g.T @ scale(h, self._weights)
        linear = g.T @ (self._weights * h_offset) + h.T @ (self._weights * g_offset)
        linear[self._r] = -1.0

        matrix = sp.vstack([own, ties, sp.csr_array(linear[None])], format="csr")
        constant = np.r_[general.constant, np.zeros(len(self._split)), self._weights @ (g_offset * h_offset)]
        return Rows(matrix, constant, general.nonlinear, general.nonlinear_rows), sp.csr_array(product + product.T)

    def _objective(self) -> Rows | None:
        f = self.system.objective
        return None if f is None else Rows(widened(f.matrix, self._size), f.constant, f.nonlinear, f.nonlinear_rows)
