"""Exact points with trace quantities, such as the 1e-35 mol of oxygen beside an ore.

To any absolute measure these are zeros, and their rows hold. So Newton's method here measures each step beside its own
variable, and each error beside its row's own terms.
"""

import numpy as np

from .._algebra.factorisation import least_squares_solver
from .._basics.arrays import Array, largest, mask_of, row_norms, scale
from .._basics.clock import Clock
from .._basics.effort import MEDIUM_WORK, TRACE_BRANCHES
from .._basics.tolerances import NEAR_MISS, NEARLY_ACTIVE, ROUNDING, ROW_FLOOR
from .._system.system import System

_STEPS = 150  # on one branch; a step gains at most two orders of magnitude
_PATIENCE = 30  # steps in which the error must halve: many, since a trace may fall a long way before its row improves
_LARGEST_FACTOR = 100.0  # by which one step may change an entry, since its linear model says nothing of more


def may_hold_traces(system: System, x: Array) -> bool:
    """Whether a row with a tiny positive quantity in it is too steep for absolute steps, or too small for them."""
    if system.rows.nonlinear is None or system.work > MEDIUM_WORK:
        return False
    suspects = system.rows.pattern @ (_is_proportional(system) & (x < NEARLY_ACTIVE)) > 0
    if not suspects.any():
        return False
    is_steep = row_norms(system.rows.jacobian(x)) > 1 / NEARLY_ACTIVE
    is_near = largest(system.violations(x, np.ones(len(suspects)))) <= NEAR_MISS
    return bool((suspects & is_steep).any() or (is_near and system.out_of_proportion(x).any()))


def with_traces(system: System, x: Array, tolerance: float, clock: Clock) -> Array | None:
    """A solution near x. Once a branch's rows hold, the pair whose other side is most negative changes branch."""
    branch, seen = system.branch_at(x), set[bytes]()
    while branch.tobytes() not in seen and len(seen) < max(TRACE_BRANCHES.rounds(system.work), 1):
        seen.add(branch.tobytes())
        y = _on_branch(system, x, branch, clock)
        if system.is_solution(found := np.clip(y, *system.box) + 0.0, tolerance):
            return found
        others = (system.rows(y) / _row_sizes(system, y))[system.partners(system.zeroed_rows(branch))]
        # If that shows nothing, the pair that is furthest from holding at x is the likeliest to be wrong.
        doubts = -others if (others < 0).any() else np.minimum(*system.sides(system.rows(x)))
        branch = branch ^ (doubts == doubts.max(initial=-np.inf))
    return None


def _is_proportional(system: System) -> Array:
    """A mask of the quantities in nonlinear rows that are never negative, and that no branch sets to zero."""
    is_quantity = (system.rows.is_nonlinear @ system.rows.pattern > 0) & (system.box[0] >= 0)
    return is_quantity & (system.rows.in_nonlinear_terms | ~mask_of(system.plain_sides[1], system.size))


def _row_sizes(system: System, x: Array) -> Array:
    sizes = system.own_terms(x)
    return np.where(sizes > 0, sizes, 1.0)


def _on_branch(system: System, x: Array, branch: Array, clock: Clock) -> Array:
    """Gauss-Newton steps on the equations of the branch, in which a quantity x_j becomes x_j(1 + d_j)."""
    assert system.rows.nonlinear is not None
    lower, upper, row_lower, row_upper = system.folded(system.piece(branch))
    is_equation = row_lower == row_upper
    rows, targets, free = system.general_rows[is_equation], row_lower[is_equation], np.flatnonzero(lower < upper)
    is_proportional = _is_proportional(system) & (lower < upper)
    x = np.clip(x, lower, upper)
    x[is_proportional & (x == 0)] = ROW_FLOOR
    least, gained_at = np.inf, 0
    for step in range(_STEPS if len(rows) and len(free) else 0):
        errors = targets - system.rows(x)[rows]
        if (error := largest(errors / _row_sizes(system, x)[rows])) < least / 2:
            least, gained_at = error, step
        if not error > ROUNDING / 10 or step - gained_at > _PATIENCE:
            break
        units = np.where(is_proportional, x, np.maximum(np.abs(x), 1.0))
        slopes = system.rows.matrix + system.rows.placement @ system.rows.nonlinear.raw_jacobian(x)
        slopes = scale(slopes[rows], np.ones(len(rows)), units)[:, free]
        norms = row_norms(slopes)
        if not np.isfinite(norms).all() or (solve := least_squares_solver(scale(slopes, 1 / norms), clock)) is None:
            break
        d = np.zeros(len(x))
        d[free] = solve(errors / norms)
        factors = np.clip(1 + d, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        x = np.where(is_proportional, np.clip(x * factors, lower, upper), x + units * d)
    return x
