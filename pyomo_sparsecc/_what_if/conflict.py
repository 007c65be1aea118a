"""A conflict: members of a system that cannot hold together, none of which can be left out.

A *member* is a pair, a constraint or one bound. A Farkas ray suggests a set, and then a deletion filter (Chinneck and
Dravnieks, 1991) tries the set without each member. Only a proof shrinks it, and only a checked point shows that a
member is needed. The filter works on the system as it was read, so no reduction has to map rows back.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._backends.arithmetic import steady_arithmetic
from .._backends.highs import Simplex
from .._basics.arrays import Array, largest, mask_of
from .._basics.clock import Stopped
from .._basics.effort import CONFLICT_LPS, CONFLICT_SOLVES
from .._basics.tolerances import NOISE, ROUNDING
from .._presolve.components import component_labels
from .._presolve.scaling import in_best_units
from .._proof.multipliers import Farkas
from .._search.solve import solve_system
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.system import System

_SUSPECTS = 3  # components that are tried alone: each costs a solve, and the first nearly always holds the conflict
_FEWEST_SOLVES = 4  # however large or undecided the sets are, so that some shrinking is tried
_BRANCHES = 8  # that the LP tries for a point, before a whole solve must decide


class Conflict(NamedTuple):
    """Masks of the members."""

    rows: Array
    lower: Array
    upper: Array
    is_irreducible: bool


def find_conflict(system: System, owners: Array, closest: Array, context: Context) -> Conflict:
    """For a system without an objective or a count. Rows with the same number in `owners` are one member."""
    context = replace(context, effort=0.0, alternatives=0, method="exact" if context.proving else "auto")
    members, is_irreducible = _Members(system, owners), False
    with steady_arithmetic():
        search = _Filter(members, context)
        with suppress(Stopped):
            is_irreducible = search.run(closest)
    return Conflict(*members.masks(search.kept), is_irreducible)


class _Members:
    """Numbers them: the owners of rows, then the lower bounds, then the upper ones. A set of them is a mask."""

    def __init__(self, system: System, owners: Array) -> None:
        self.system, self.owners, self._count = system, owners, int(owners.max(initial=-1)) + 1

    def masks(self, kept: Array) -> tuple[Array, Array, Array]:
        of_owners, lower, upper = np.split(kept, [self._count, self._count + self.system.size])
        return of_owners[self.owners], lower, upper

    def of(self, rows: Array, lower: Array, upper: Array) -> Array:
        """Without the bounds that are infinite, or that limit no variable of those rows."""
        of_owners, bounds = mask_of(self.owners[rows], self._count), self.system.bounds
        matters = (of_owners[self.owners] @ self.system.rows.pattern > 0) | (bounds.lower > bounds.upper)
        return np.r_[of_owners, lower & matters & (bounds.lower > -np.inf), upper & matters & (bounds.upper < np.inf)]

    def bounds(self, whole: Bounds, kept: Array) -> Bounds:
        rows, lower, upper = self.masks(kept)
        ends = zip((lower, upper, rows, rows), whole, (-np.inf, np.inf) * 2)
        return Bounds(*(np.where(is_kept, end, infinity) for is_kept, end, infinity in ends))

    def support(self, kept: Array) -> tuple[Array, Array]:
        """The rows and the variables of a set."""
        rows, lower, upper = self.masks(kept)
        return np.flatnonzero(rows), np.flatnonzero((rows @ self.system.rows.pattern > 0) | lower | upper)

    def subsystem(self, kept: Array) -> System:
        return replace(self.system, bounds=self.bounds(self.system.bounds, kept)).part(*self.support(kept))


class _Filter:
    def __init__(self, members: _Members, context: Context) -> None:
        system, self._members, self._context = members.system, members, context
        self._scaled = in_best_units(State(system, context.tolerance), context).parts[0].system
        self.kept = members.of(*(np.ones(size, bool) for size in (len(system.rows), system.size, system.size)))
        self._solves = 1.0  # the share of their budget that is left

    def run(self, closest: Array) -> bool:
        """Whether it has shown that every member that it keeps is needed."""
        is_ray = self._shrinks_to_ray()
        if not (is_ray or any(map(self._shrinks_to, self._suspects(closest))) or self._shrinks_to(self.kept)):
            return False
        points, is_irreducible = _Points(self._members, self._scaled, self.kept, self._context), True
        # A ray's members are nearly all needed. Of any other set, most can go in a few large groups.
        pending = list(np.flatnonzero(self.kept)[:, None]) if is_ray else np.array_split(np.flatnonzero(self.kept), 2)
        while pending:
            group = pending.pop()
            if not len(group := group[self.kept[group]]):
                continue
            others = self._members.of(*self._members.masks(self.kept & ~mask_of(group, len(self.kept))))
            verdict = points.shows_solution(others) or self._has_solution(others)
            if verdict is False:
                self.kept = others
            elif self._solves <= 0:
                return False
            elif len(group) > 1:
                pending += np.array_split(group, 2)
            else:
                is_irreducible &= verdict is True
        return is_irreducible

    def _shrinks_to(self, members: Array) -> bool:
        if is_proven := self._has_solution(members) is False:
            self.kept = members
        return is_proven

    def _has_solution(self, members: Array) -> bool | None:
        """None if the solver could show neither."""
        system = self._members.subsystem(members)
        state = solve_system(system, self._context)
        self._context.clock.check()
        verdict = False if state.proven.infeasible else True if state.x is not None else None
        # A solve that stays undecided has run through every rescue, and is far dearer than the others.
        self._solves -= 1 / max(CONFLICT_SOLVES.rounds(system.work) * (verdict is not None), _FEWEST_SOLVES)
        return verdict

    def _suspects(self, closest: Array) -> Iterator[Array]:
        """The components in which the closest point fails."""
        system = self._members.system
        count, row_labels, labels = system.fact(component_labels)
        failing = np.unique(row_labels[system.violated_rows(system.rounded(closest), self._context.tolerance)])
        for k in failing[: _SUSPECTS if count > 1 else 0]:
            yield self._members.of(row_labels == k, labels == k, labels == k)

    def _shrinks_to_ray(self) -> bool:
        """The duals of min t with l − t ≤ Ax ≤ u + t. At a vertex they mark a minimal set (Gleeson and Ryan, 1990)."""
        system = self._scaled
        lower, upper, *ends = system.bounds.widened(self._context.tolerance / system.row_unit)
        if (lower > upper).any():
            crossed = np.arange(system.size) == np.argmax(lower > upper)
            return self._shrinks_to(self._members.of(np.zeros(len(system.rows), bool), crossed, crossed))
        below, above = (np.flatnonzero(np.isfinite(end) & ~system.rows.is_nonlinear) for end in ends)
        rows, signs = np.r_[below, above], np.r_[np.ones(len(below)), -np.ones(len(above))]
        limits = np.r_[ends[0][below], ends[1][above]] - system.rows.constant[rows]
        row_ends = np.where(signs > 0, limits, -np.inf), np.where(signs < 0, limits, np.inf)
        simplex = Simplex(sp.hstack([system.rows.matrix[rows], signs[:, None]], format="csr"), self._context.clock)
        cost = np.r_[np.zeros(system.size), 1.0]
        vertex = simplex.solve(cost, Bounds(np.r_[lower, 0.0], np.r_[upper, np.inf], *row_ends))
        if not vertex.optimal or vertex.point[-1] <= 0:
            return False
        y, pulls = np.bincount(rows, vertex.row_duals, len(system.rows)), vertex.column_duals[:-1]
        for noise in largest(y) * np.array([NOISE, ROUNDING, 0.0]):  # along a chain, true multipliers fade
            kept = self._members.of(np.abs(y) > noise, pulls > noise, pulls < -noise)
            alone = State(replace(system, bounds=self._members.bounds(system.bounds, kept)), self._context.tolerance)
            alone.submit(Farkas(y))
            if alone.proven.infeasible:
                self.kept = kept
                return True
        return self._shrinks_to(kept)


class _Points:
    """One warm LP on a set's affine rows, which finds a solution of most of its subsets far sooner than a search."""

    def __init__(self, members: _Members, scaled: System, kept: Array, context: Context) -> None:
        self._members, self._whole, self._tolerance = members, scaled.bounds, context.tolerance
        self._rows, self._columns = members.support(kept)
        self._system = scaled.part(self._rows, self._columns)
        self._simplex = Simplex(self._system.rows.matrix, context.clock)
        self._lps, self._branch = CONFLICT_LPS.rounds(self._system.work), np.ones(self._system.pairs, bool)

    def shows_solution(self, kept: Array) -> bool:
        """It minimises the sides that a branch sets to zero. A pair that stays open changes its branch."""
        system, (lower, upper, *ends) = self._system, self._members.bounds(self._whole, kept)
        is_kept, free = self._members.masks(kept)[0][self._rows], system.rows.is_nonlinear
        row_ends = (np.where(free, infinity, end[self._rows]) for end, infinity in zip(ends, (-np.inf, np.inf)))
        bounds = Bounds(lower[self._columns], upper[self._columns], *row_ends).shifted(system.rows.constant)
        branch, weights = self._branch, np.ones(system.pairs)
        for _ in range(_BRANCHES if self._lps > 0 else 0):
            self._lps, zeroed = self._lps - 1, system.zeroed_rows(branch)
            cost = (weights * (is_kept & ~free)[zeroed]) @ system.rows.matrix[zeroed]
            if not (vertex := self._simplex.solve(cost, bounds)).optimal:
                break
            x = system.rounded(vertex.point.clip(*bounds[:2]))
            fails = is_kept & ~(system.violations(x, system.row_unit) <= self._tolerance)
            if not fails.any():
                self._branch = np.where(is_kept[zeroed], system.branch_at(x), self._branch)  # subsets are much alike
                return True
            if not (is_open := np.logical_or(*system.sides(fails))).any():
                break
            branch, weights = np.where(is_open, ~branch, system.branch_at(x)), np.where(is_open, 3 * weights, weights)
        return False
