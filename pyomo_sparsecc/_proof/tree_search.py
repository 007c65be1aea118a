"""A bound from branch-and-bound. It cannot be checked, so it is trusted only inside the limits stated here."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Array, entry_rows, largest, mask_of, row_maxima
from .._system.intervals import ranges
from .._system.propagation import implied_bounds
from .._system.system import System
from .._system.units import balanced_exponents, log_magnitudes
from .finding import Finding
from .multipliers import with_rounding_room

# In scaled units. The solvers' tolerance is 1e-7, and each limit keeps a factor of ten or more clear of it.
COEFFICIENT_RANGE = 1e5  # within one row, or within the objective and the price
LARGEST_SIZE = 1e6  # of a constant, of a variable, and of the reciprocal of a distance to a pole
_SLIGHT_PULL = 0.1  # so that a ratio of coefficients does add up along a chain


@dataclass(frozen=True)
class TreeSearch:
    bound: float  # on the merit; infinite if there is no solution
    widened: bool = False  # whether the rows were widened by the tolerance

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        if (reason := distrust(system, x)) is not None:
            return Finding(withheld=(f"branch-and-bound is not trusted here, since {reason}",))
        if self.bound == math.inf:
            return Finding(inconsistent=True, infeasible=self.widened)
        if system.objective is None:
            return Finding(count=max(system.sparsity.rounded_up(self.bound), 0.0))
        return Finding(merit=self.bound)


@dataclass(frozen=True)
class LeastHittingSet:
    """A tree's bound on the weight of the items that meet all the checked covers. Its rows hold only ones."""

    bound: float

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        return Finding() if _has_wide_weights(system) else Finding(count=system.sparsity.rounded_up(self.bound))


def _has_wide_weights(system: System) -> bool:
    weights = system.sparsity.weights
    return bool(largest(weights) > COEFFICIENT_RANGE * weights.min(initial=math.inf))


def distrust(system: System, x: Array | None) -> str | None:
    """The limit that the system breaks, and what would help; None if it keeps them all."""
    if x is not None and largest(x) > LARGEST_SIZE:
        return "the solution spans too many orders of magnitude. Rescale its largest variables"
    return system.fact(_broken_limit)


def _broken_limit(system: System) -> str | None:
    """The limits are those of docs/proofs.md, in its order."""
    lower, upper = implied_bounds(system, with_rounding_room(system, None))
    if (lower > upper).any():
        lower, upper = system.bounds[:2]
    sizes = system.rows.magnitudes
    if (is_wide := row_maxima(sizes, sizes.data) * row_maxima(sizes, 1 / sizes.data) > COEFFICIENT_RANGE).any():
        advice = "Replace its big-M by a pair" if _holds_big_m(system, is_wide) else "Rescale its variables"
        return f"a row's coefficients span more than {COEFFICIENT_RANGE:.0e}. {advice}"
    if _has_wide_weights(system):
        return f"the weights span more than {COEFFICIENT_RANGE:.0e}. Bring them closer together"
    if system.objective is not None:
        costs = np.r_[system.objective.magnitudes.data, system.price * system.sparsity.weights if system.price else []]
        if len(costs) and max(costs.max(), 1.0) > COEFFICIENT_RANGE * costs.min():
            return f"the objective's coefficients span more than {COEFFICIENT_RANGE:.0e}. Lower its largest penalties"

    ends = np.array(system.bounds[2:]) - system.rows.constant
    forced = np.r_[ends[0], -ends[1], lower, -upper]  # positive where something must be at least this far from zero
    growth = balanced_exponents(log_magnitudes(sizes), _SLIGHT_PULL)[1]
    reach = np.minimum(2.0 ** (growth - np.median(growth)), np.maximum(-lower, upper)) if system.size else 0.0
    if max(forced.max(initial=0.0), np.max(reach)) > LARGEST_SIZE:
        return "some variables may be far larger than others. Give them finite bounds, or rescale them"

    for terms in system.nonlinear_terms:
        found = ranges(terms, lower, upper)
        if found.nearest_pole < 1 / LARGEST_SIZE:
            return "a logarithm or a divisor can reach zero. Bound its argument away from zero"
        if found.largest_exponential > LARGEST_SIZE:
            return "an exponential or a high power can grow too large. Give its argument tighter bounds"
        if any(not 1 / LARGEST_SIZE <= abs(number) <= LARGEST_SIZE for number in terms.constants if number):
            return "a nonlinear term holds a very large or very small number. Rescale its variables"
    return None


def _holds_big_m(system: System, rows: Array) -> bool:
    """Whether one of the user's inequalities in this mask has its largest coefficient on a binary variable."""
    (lower, upper, row_lower, row_upper), sizes = system.bounds, system.rows.magnitudes
    is_binary = mask_of(system.integers, system.size) & (upper - lower == 1)
    is_suspect = rows & (row_lower < row_upper) & (system.row_unit > np.finfo(float).tiny)
    is_largest = sizes.data == row_maxima(sizes, sizes.data)[entry_rows(sizes)]
    return bool((is_suspect[entry_rows(sizes)] & is_largest & is_binary[sizes.indices]).any())
