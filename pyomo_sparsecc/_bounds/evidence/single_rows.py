"""Covers that can be read off the bounds, one row or one pair. They need no solver."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._system.arrays import Array, mask_of, pattern, selector
from ..._system.bounds import Bounds
from ..._system.propagation import implied_bounds
from ..._system.system import System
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
        optional, count = counted & (lower <= 0) & (upper >= 0), len(system.rows)
        families = [Covers.of_single(np.flatnonzero(counted & ~optional), system.size)]
        if optional.any() and (x is None or x[optional].any()):
            at_zero = _nonlinear_at_zero(system, optional)
            for sign, ends in ((1.0, bounds.row_lower), (-1.0, bounds.row_upper)):
                rows = system.general_rows[np.isfinite(ends[system.general_rows])]
                families.append(covers_from(system, bounds, box, sign * selector(rows, count), optional))
            failing = np.flatnonzero(
                ~((bounds.row_lower <= at_zero) & (at_zero <= bounds.row_upper)) & _is_decided(system, optional)
            )
            families.append(Covers(system.rows.pattern[failing], np.ones(len(failing), int)))
            families.append(_pair_covers(system, bounds, box, optional, at_zero))
        covers = Covers.joined(*families)
        return Finding(covers=covers.take(np.flatnonzero((covers.needed > 0) & (np.diff(covers.members.indptr) > 0))))


def _is_decided(system: System, optional: Array) -> Array:
    """The nonlinear rows whose variables are all optional."""
    return system.rows.is_nonlinear & (system.rows.pattern @ ~optional == 0)


def _nonlinear_at_zero(system: System, optional: Array) -> Array:
    """The values of those rows at zero: NaN where undefined or infinite, since a solution has finite rows."""
    values = np.where(_is_decided(system, optional), system.rows(np.zeros(system.size)), 0.0)
    return np.where(np.isfinite(values), values, np.nan)


def _pair_covers(system: System, bounds: Bounds, box: tuple[Array, Array], optional: Array, at_zero: Array) -> Covers:
    pairs, sides = system.pairs, np.arange(2 * system.pairs)
    zeroed = bounds._replace(row_upper=-bounds.row_lower)  # a side's lower bound is minus its room
    lowering = covers_from(system, zeroed, box, -selector(sides, len(system.rows)), optional)
    by_value = (at_zero > zeroed.row_upper)[sides] & _is_decided(system, optional)[sides]
    members = sp.csr_array(lowering.members + sp.diags_array(1.0 * by_value) @ system.rows.pattern[sides])
    members.eliminate_zeros()
    # A side that nothing can lower is positive in every solution, and adds no member.
    positive = (lowering.needed > 0) | by_value | _always_positive(system, zeroed, box)
    both = np.flatnonzero(positive[:pairs] & positive[pairs:])
    return Covers(pattern(sp.csr_array(members[both] + members[pairs + both])), np.ones(len(both), int))


def _always_positive(system: System, zeroed: Bounds, box: tuple[Array, Array]) -> Array:
    found = Inequalities(system.rows, zeroed, -selector(np.arange(2 * system.pairs), len(system.rows)))
    return found.shortfalls(found.gains(*box)) > 0
