"""Linear programs over a system, or over its linearisation at a point."""

import numpy as np
import scipy.sparse as sp

from .._backends.highs import LpResult, Simplex
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._system.bounds import Bounds
from .._system.system import System

# Far above HiGHS's tolerance on reduced costs; and where their rounding error nears it.
_SMALLEST_COST, _LARGEST_COST = 1 / 10_000, 1e6


def cost_factor(cost: Array) -> float:
    """What to multiply it by, since HiGHS takes a small cost for none, however far its variable may move."""
    if not len(sizes := np.abs(cost[cost != 0])):
        return 1.0
    return float(np.clip(_SMALLEST_COST / sizes.min(), 1.0, max(_LARGEST_COST / sizes.max(), 1.0)))


class TangentLp:
    """Minimises cost · x + weights · |x|. A counted variable of open sign is split, so a vertex can rest at zero."""

    def __init__(self, system: System, at: Array, clock: Clock) -> None:
        self.system, self.rows = system, system.rows.linearised(at)
        self._split = system.open_signs
        self._at = np.r_[at, (-at[self._split]).clip(0)]
        self._at[self._split] = at[self._split].clip(0)
        self._sign = np.where(system.signs < 0, -1.0, 1.0)
        matrix = self.rows.matrix[system.general_rows]
        self._simplex = Simplex(sp.hstack([matrix, -matrix[:, self._split]], format="csr"), clock)

    def solve(
        self, bounds: Bounds, weights: Array | float = 0.0, cost: Array | float = 0.0, is_sharp: bool = False
    ) -> LpResult:
        """Only counted variables may have weights. Each row gets a dual, even one that became a bound."""
        system, split = self.system, self._split
        folded = system.folded(bounds).shifted(self.rows.constant[system.general_rows])
        if folded.empty:
            return LpResult("infeasible", np.zeros(system.size), np.zeros(len(system.rows)), np.zeros(system.size))
        lower, upper, row_lower, row_upper = folded
        weights, cost = np.broadcast_to(weights, system.size), np.broadcast_to(cost, system.size)
        lower, upper = np.r_[lower, (-upper[split]).clip(0)], np.r_[upper, (-lower[split]).clip(0)]
        lower[split], upper[split] = lower[split].clip(0), upper[split].clip(0)
        costs = np.r_[cost + self._sign * weights, weights[split] - cost[split]]
        factor = cost_factor(cost)
        result = self._simplex.solve(factor * costs, Bounds(lower, upper, row_lower, row_upper), self._at)
        if is_sharp and result.optimal:
            result = self._simplex.sharpened(factor * costs, result)
        result = result._replace(row_duals=result.row_duals / factor, column_duals=result.column_duals / factor)
        x, reduced = result.point[: system.size].copy(), result.column_duals[: system.size]
        x[split] -= result.point[system.size :]
        duals = np.zeros(len(system.rows))
        duals[system.general_rows] = result.row_duals
        duals[system.singletons.rows] = reduced[system.singletons.columns] / system.singletons.slopes
        return LpResult(result.status, x, duals, reduced)
