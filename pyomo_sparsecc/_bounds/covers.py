"""Lower bounds on the number of nonzeros. A cover is a set of counted variables that cannot all be zero.

Every solution has a nonzero in each cover, so the number of disjoint covers is a bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._finishing.tangent import TangentLp
from .._presolve.polyhedron import echelon
from .._system.arrays import Array, pattern, scale
from .._system.clock import Clock
from .._system.system import Bounds, System

_ECHELON_ENTRIES = 150_000
_LP_WORK = 3_000_000
_LEEWAY = 1e-7  # for the LPs' rows, so that rounding cannot pass for a proof


def disjoint_covers(system: System, x: Array, clock: Clock) -> list[Array]:
    """Covers that share no variable, from single rows, from sums of equations and from LPs. x is a solution."""
    lower, upper = system.box
    needed = system.counted & ((lower > 0) | (upper < 0))
    singles = [np.array([j]) for j in np.flatnonzero(needed)]
    optional = system.counted & ~needed
    candidates = [_row_covers(system, optional)]
    covers = _pack(singles, candidates, x)
    if len(covers) < system.nonzeros(x):
        candidates.append(_equation_covers(system, optional, x))
        covers = max(covers, _pack(singles, candidates, x), key=len)
    if len(covers) < system.nonzeros(x) and (system.work <= _LP_WORK or not covers):
        lp = _relaxation(system, clock)
        singles = [cover for cover in covers if len(cover) == 1]
        covers = max(covers, _pack(singles + _indispensable(lp, x, singles), candidates, x), key=len)
        rest = np.setdiff1d(np.flatnonzero(system.counted), np.concatenate([[], *covers]))
        if len(covers) < system.nonzeros(x) and _cannot_vanish(lp, rest):
            covers.append(rest)
    return covers


def _row_covers(system: System, optional: Array) -> sp.csr_array:
    """One cover per row or pair that fails when its `optional` variables are zero, whatever the others are."""
    lower, upper = system.box
    matrix, curved, bounds = system.rows.matrix, system.rows.is_nonlinear, system.bounds
    rising, falling = matrix.maximum(0).tocsr(), matrix.minimum(0).tocsr()
    low, high = np.where(optional, 0.0, lower), np.where(optional, 0.0, upper)
    at_zero = system.rows(np.zeros(system.size))
    least, most = at_zero + rising @ low + falling @ high, at_zero + rising @ high + falling @ low
    finite = np.maximum(*(np.abs(np.nan_to_num(end, posinf=0, neginf=0)) for end in (low, high)))
    margin = 10 * system.allowance(finite)
    decided = system.rows.pattern @ ~optional == 0
    known = ~curved | (decided & np.isfinite(at_zero))

    everywhere = scale(system.rows.pattern, curved * 1.0)
    can_rise, can_fall, ones = 1.0 * (optional & (upper > 0)), 1.0 * (optional & (lower < 0)), np.ones(len(curved))
    raises = scale(rising, ones, can_rise) - scale(falling, ones, can_fall) + everywhere
    lowers = scale(rising, ones, can_fall) - scale(falling, ones, can_rise) + everywhere
    both = np.flatnonzero(np.logical_and(*system.sides(known & (least > margin))))
    covers = sp.vstack(
        [
            raises[np.flatnonzero(known & (most < bounds.row_lower - margin))],
            lowers[np.flatnonzero(known & (least > bounds.row_upper + margin))],
            everywhere[np.flatnonzero(decided & ~np.isfinite(at_zero))],
            lowers[both] + lowers[system.pairs + both],
        ],
        format="csr",
    )
    covers.eliminate_zeros()
    return covers


def _equation_covers(system: System, optional: Array, x: Array) -> sp.csr_array:
    """Covers from the echelon form of the affine equations, with the other variables eliminated."""
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    rows = system.general_rows[(row_lower == row_upper) & ~system.rows.is_nonlinear[system.general_rows]]
    free = np.flatnonzero(lower < upper)
    if not 0 < len(rows) * len(free) <= _ECHELON_ENTRIES:
        return sp.csr_array((0, system.size))
    sides = system.bounds.row_lower[rows] - system.rows(np.where(lower < upper, 0.0, lower))[rows]
    form = echelon(np.c_[system.rows.matrix[rows][:, free].toarray(), sides], ~optional[free])
    form, sides = form[:, :-1], form[:, -1]
    clearly_nonzero = np.abs(sides) > 1e-7 * np.maximum(np.abs(form) @ np.abs(x[free]), 1.0)
    useful = clearly_nonzero & ~form[:, ~optional[free]].any(axis=1)
    reduced = np.zeros((np.count_nonzero(useful), system.size))
    reduced[:, free] = form[useful] * np.sign(sides[useful, None])
    return sp.csr_array(1.0 * (((reduced > 0) & (upper > 0)) | ((reduced < 0) & (lower < 0))))


def _pack(singles: list[Array], candidates: list[sp.csr_array], x: Array) -> list[Array]:
    """Disjoint covers, chosen greedily: first those that use the fewest of x's nonzeros, then the smallest."""
    matrix = pattern(sp.vstack(candidates, format="csr"))
    covers, used = list(singles), np.zeros(len(x), bool)
    used[[single[0] for single in singles]] = True
    in_support = matrix @ (x != 0)
    for row in np.lexsort((np.diff(matrix.indptr), in_support)):
        cover = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if in_support[row] and not used[cover].any():
            covers.append(cover)
            used[cover] = True
    return covers


def _relaxation(system: System, clock: Clock) -> TangentLp:
    """The affine rows alone, with the sides of pairs as plain inequalities."""
    affine = np.flatnonzero(~system.rows.is_nonlinear)
    relaxed = replace(system, pairs=0, objective=None).part(affine, np.arange(system.size))
    return TangentLp(relaxed, system.start, clock, _LEEWAY)


def _indispensable(lp: TangentLp, x: Array, known: list[Array]) -> list[Array]:
    """The entries of the support that cannot be zero. Each feasible LP clears all those that it makes zero."""
    system, found = lp.system, []
    suspect = system.counted & (x != 0)
    suspect[[single[0] for single in known]] = False
    for _ in range(_LP_WORK // (10 * system.work + 1)):
        if not suspect.any():
            break
        j = np.flatnonzero(suspect)[:1]
        suspect[j] = False
        vertex = lp.solve(_without(system, j), 1.0 * suspect)
        if vertex.optimal:
            suspect &= vertex.point != 0
        elif vertex.status == "infeasible":
            found.append(j)
    return found


def _cannot_vanish(lp: TangentLp, variables: Array) -> bool:
    return lp.solve(_without(lp.system, variables)).status == "infeasible"


def _without(system: System, variables: Array) -> Bounds:
    return system.piece(np.zeros(0, bool), variables.astype(int))


def relaxation_is_infeasible(system: System, clock: Clock) -> bool:
    """Whether the bounds and the affine rows alone rule out a solution."""
    return _cannot_vanish(_relaxation(system, clock), np.zeros(0))
