"""Covers that can be read off the bounds, one row or one pair. They need no solver."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, mask_of, pattern, scale, selector
from .._system.bounds import Bounds
from .._system.propagation import implied_bounds
from .._system.system import System
from .finding import Covers, Finding
from .multipliers import Inequalities, covers_from, with_rounding_room


class SingleRows:
    """A row fails without its candidates if, with them at zero, no values of its other variables satisfy it.

    A pair fails if both its sides are then positive.
    """

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        bounds = with_rounding_room(system, x)
        box = lower, upper = implied_bounds(system, bounds)
        counted = mask_of(system.sparsity.columns, system.size)
        optional, count, general = counted & (lower <= 0) & (upper >= 0), len(system.rows), system.general_rows
        families = [Covers.of_single(np.flatnonzero(counted & ~optional), system.size)]
        if optional.any() and (x is None or x[optional].any()):
            at_zero = _nonlinear_at_zero(system, optional)
            # A row that holds at one such point gives no cover.
            sample = system.rows(np.where(optional, 0.0, np.clip(system.start if x is None else x, lower, upper)))
            low, high = (general[fails[general]] for fails in (sample < bounds.row_lower, sample > bounds.row_upper))
            if len(rows := np.concatenate([low, high])):
                signs = np.repeat([1.0, -1.0], [len(low), len(high)])
                families.append(covers_from(system, bounds, box, scale(selector(rows, count), signs), optional))
            if not system.affine:
                holds = (bounds.row_lower <= at_zero) & (at_zero <= bounds.row_upper)
                failing = np.flatnonzero(~holds & _is_decided(system, optional))
                families.append(Covers(system.rows.pattern[failing], np.ones(len(failing), int)))
            if system.pairs:
                families.append(_pair_covers(system, bounds, box, optional, at_zero, sample))
        covers = Covers.joined(*families)
        return Finding(covers=covers.take(np.flatnonzero((covers.needed > 0) & (np.diff(covers.members.indptr) > 0))))


def _is_decided(system: System, optional: Array) -> Array:
    """The nonlinear rows whose variables are all optional."""
    return system.rows.is_nonlinear & (system.rows.pattern @ ~optional == 0)


def _nonlinear_at_zero(system: System, optional: Array) -> Array:
    """The values of those rows at zero: NaN where undefined or infinite, since a solution has finite rows."""
    values = np.where(_is_decided(system, optional), system.rows(np.zeros(system.size)), 0.0)
    return np.where(np.isfinite(values), values, np.nan)


def _pair_covers(
    system: System, bounds: Bounds, box: tuple[Array, Array], optional: Array, at_zero: Array, sample: Array
) -> Covers:
    """Where both sides are positive without their candidates, those of the two sides together are a cover."""
    pairs = np.flatnonzero(np.logical_and(*system.sides(sample > 0)))
    sides, count = np.r_[pairs, system.pairs + pairs], len(pairs)
    zeroed = bounds._replace(row_upper=-bounds.row_lower)  # a side's lower bound is minus its room
    at_most_zero = -selector(sides, len(system.rows))
    lowering = covers_from(system, zeroed, box, at_most_zero, optional)
    by_value = ((at_zero > zeroed.row_upper) & _is_decided(system, optional))[sides]
    members = sp.csr_array(lowering.members + scale(system.rows.pattern[sides], 1.0 * by_value))
    members.eliminate_zeros()
    # A side that nothing can lower is positive in every solution, and adds no member.
    found = Inequalities(system.rows, zeroed, at_most_zero)
    positive = (lowering.needed > 0) | by_value | (found.shortfalls(found.gains(*box)) > 0)
    both = np.flatnonzero(positive[:count] & positive[count:])
    return Covers(pattern(sp.csr_array(members[both] + members[count + both])), np.ones(len(both), int))
