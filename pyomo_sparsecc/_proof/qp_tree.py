"""A case analysis under a convex quadratic objective, with a point and multipliers at every leaf. It needs no trust.

A convex f lies above its tangent at any point a. So for any multipliers y on the rows, with r = ∇f(a) − Aᵀy,

    f(x) ≥ f(0) − ½ aᵀQa + y·Ax + r·x,

and the last two terms are bounded by the ends of the case. Where a variable has none, those that the rows imply serve.
An entry of r is zero if it is rounding error beside its own terms. Without f, a positive bound is Farkas's proof that
the case is empty.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Array, members
from .._basics.clock import Clock
from .._basics.tolerances import ROUNDING, ROW_ERROR, SAME_COUNT
from .._structure.quadratic_program import Ends, QuadraticProgram, convex_program, ends_of
from .._system.propagation import implied_bounds
from .._system.system import System
from .finding import Finding
from .objective import convexity

_BATCH_ENTRIES = 50_000  # of the leaves that are checked at once, so that they stay in the cache


class On(Enum):
    ITEM = auto()  # it is paid for, or else zero
    PAIR = auto()  # G is zero, or else H
    INTEGER = auto()  # it is at most `floor`, or else above


class Split(NamedTuple):
    on: On
    number: int
    floor: int = 0
    is_reversed: bool = False  # whether the second of its cases comes first


class Leaf(NamedTuple):
    """The nonzeros of (a, y). Without any, it still shows a case whose ends cross."""

    places: Array
    entries: Array
    is_empty: bool = False

    @classmethod
    def of(cls, a_and_y: Array, is_empty: bool = False) -> Leaf:
        places = a_and_y.nonzero()[0]
        return cls(places, a_and_y[places], is_empty)


class Case(NamedTuple):
    ends: Ends
    undecided: Array  # a mask of the items
    paid: float  # the weight of the items that are taken to be in use


class Cases:
    """How a system is split. The search and the check share it, so that the leaves cover every solution."""

    def __init__(self, system: System) -> None:
        self._system, self._weights = system, system.sparsity.weights
        self._variables = members(system.sparsity.item, len(self._weights))
        self._heaviest = self._weights.max(initial=0.0)

    @property
    def root(self) -> Case:
        system = self._system
        ends = ends_of(system, system.bounds.widened(system.row_error))
        return self._within_budget(Case(ends, np.ones(len(self._weights), bool), 0.0))

    def split(self, case: Case, split: Split) -> tuple[Case, Case]:
        ends, k = case.ends, split.number
        if split.on is On.ITEM:
            undecided, paid = case.undecided.copy(), case.paid + self._weights[k] * case.undecided[k]
            undecided[k] = False
            zero = ends.within(self._variables[k], 0.0, 0.0)
            both = self._within_budget(Case(ends, undecided, paid)), Case(zero, undecided, case.paid)
        elif split.on is On.PAIR:
            both = self._with_zero_side(case, k), self._with_zero_side(case, k + self._system.pairs)
        else:
            j = int(self._system.integers[k])
            below, above = ends.within(j, -np.inf, split.floor), ends.within(j, split.floor + 1, np.inf)
            both = case._replace(ends=below), case._replace(ends=above)
        return (both[1], both[0]) if split.is_reversed else both

    def _within_budget(self, case: Case) -> Case:
        """With zeros for the items that no longer fit."""
        sparsity, budget = self._system.sparsity, self._system.budget
        if sparsity.is_at_most(case.paid + self._heaviest, budget):
            return case
        too_heavy = case.undecided & ~np.asarray(sparsity.is_at_most(case.paid + self._weights, budget))
        ends = case.ends.within(sparsity.spread(too_heavy).nonzero()[0], 0.0, 0.0)
        return Case(ends, case.undecided & ~too_heavy, case.paid)

    def _with_zero_side(self, case: Case, side: int) -> Case:
        system = self._system
        row_upper = np.where(np.arange(len(system.rows)) == side, 0.0, system.bounds.row_upper)
        own = ends_of(system, system.bounds._replace(row_upper=row_upper).widened(system.row_error))
        return case._replace(ends=case.ends.within(np.arange(len(own.lower)), *own))


@dataclass(frozen=True)
class QpTree:
    nodes: Sequence[Split | Leaf]  # depth first. A lone leaf bounds the problem without pairs and integrality.
    clock: Clock

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        """That no case has a point is left to the proofs of infeasibility, which mind the tolerance."""
        return Finding(merit=least) if math.isfinite(least := self.least_merit(system)) else Finding()

    def least_merit(self, system: System) -> float:
        if (program := system.fact(convex_program, self.clock)) is None:
            return -math.inf
        leaves, least = self._leaves(Cases(system)), math.inf
        sizes, ranges = _in_size(program), system.fact(_ranges)
        while batch := list(islice(leaves, 1 + _BATCH_ENTRIES // program.saddle.shape[0])):
            if any(leaf is None for _, leaf in batch):
                return -math.inf
            paid = np.array([case.paid for case, _ in batch])
            least = min(least, float((_bounds(program, sizes, ranges, batch) + system.price * paid).min()))
        return least

    def _leaves(self, cases: Cases) -> Iterator[tuple[Case, Leaf | None]]:
        """Each with its case. None for a case that the nodes leave open."""
        pending, nodes = [cases.root], iter(self.nodes)
        while pending:
            case, node = pending.pop(), next(nodes, None)
            if isinstance(node, Split):
                pending += reversed(cases.split(case, node))
            else:
                yield case, node


def _ranges(system: System) -> tuple[Array, Array]:
    return implied_bounds(system, system.bounds.widened(system.row_error), until_finite=True)


def _in_size(program: QuadraticProgram) -> QuadraticProgram:
    return program._replace(saddle=abs(program.saddle), cost=np.abs(program.cost))


class _Tangents(NamedTuple):
    """A row for each leaf. A multiplier whose row has no end on its side is taken as zero."""

    a: Array
    y: Array
    r: Array
    terms: Array  # the sum of the sizes of what makes up r
    row_ends: Array  # on the side of y
    ends: Array  # of the variables, on the side of r
    bends: Array  # Qa
    bend_terms: Array


def _tangents(program: QuadraticProgram, sizes: QuadraticProgram, leaves: Sequence[Leaf], ends: Ends) -> _Tangents:
    size, v, (lower, upper) = len(program.cost), np.zeros((len(leaves), program.saddle.shape[0])), ends
    for row, leaf in zip(v, leaves):
        row[leaf.places] = leaf.entries
    has_objective = np.array([[not leaf.is_empty] for leaf in leaves])
    a, y = v[:, :size] * has_objective, v[:, size:]
    row_ends = np.where(y > 0, lower[..., size:], upper[..., size:])
    y, row_ends = np.where(np.isfinite(row_ends), y, 0.0), np.where(np.isfinite(row_ends), row_ends, 0.0)
    bends, bend_terms = a @ program.hessian, np.abs(a) @ sizes.hessian
    r = bends + has_objective * program.cost - y @ program.rows
    terms = bend_terms + has_objective * sizes.cost + np.abs(y) @ sizes.rows
    return _Tangents(a, y, r, terms, row_ends, np.where(r > 0, lower[..., :size], upper[..., :size]), bends, bend_terms)


def _bounds(program: QuadraticProgram, sizes: QuadraticProgram, ranges: tuple[Array, Array], batch: list) -> Array:
    """For each case and leaf, on the objective."""
    leaves = [leaf for _, leaf in batch]
    lower, upper = (np.array([case.ends[side] for case, _ in batch]) for side in (0, 1))
    a, y, r, terms, row_ends, ends, bends, bend_terms = _tangents(program, sizes, leaves, Ends(lower, upper))
    ends = np.where(np.abs(r) <= ROUNDING * terms, a, np.where(np.isinf(ends), np.where(r > 0, *ranges), ends))
    bounds = (y * row_ends).sum(axis=1) + (r * ends - a * bends / 2).sum(axis=1)
    error = np.abs(y * row_ends).sum(axis=1) + (terms * np.abs(ends) + np.abs(a) * bend_terms).sum(axis=1)
    is_shown_empty = bounds > ROW_ERROR * (error + np.abs(y).sum(axis=1))
    bounds = bounds + program.constant - ROUNDING * (error + abs(program.constant))
    bounds = np.where(np.isnan(bounds), -np.inf, bounds)
    bounds = np.where([leaf.is_empty for leaf in leaves], np.where(is_shown_empty, np.inf, -np.inf), bounds)
    crossing = (lower - upper) > ROW_ERROR * (1 + np.minimum(np.abs(lower), np.abs(upper)))
    return np.where(crossing.any(axis=1), np.inf, bounds)


def with_fewer_items(system: System, x: Array) -> System:
    """Its solutions are those that are sparser than x."""
    return replace(system, budget=system.sparsity.count(x) * (1 - 2 * SAME_COUNT), objective_first=False)


class NoneSparser(NamedTuple):
    """With the objective first: a tree on `with_fewer_items` should show that all those are worse than x."""

    tree: QpTree

    def check(self, system: System, x: Array | None, tolerance: float) -> Finding:
        if x is None or not system.objective_first:
            return Finding()
        value, bound = system.value(x), self.tree.least_merit(with_fewer_items(system, x))
        return Finding(count=system.sparsity.count(x)) if bound > value + system.resolution(value) else Finding()


def box_of_optima(system: System, leaf: Leaf, value: float, clock: Clock) -> tuple[Array, Array] | None:
    """Bounds that hold every solution z with f(z) ≤ value.

    Above the leaf's bound, f(z) has the terms ½ (z − a)ᵀQ(z − a) and |r_j| · |z_j − its end|. None is negative, so each
    is at most the slack between that bound and the value.
    """
    program, slack = system.fact(convex_program, clock), value - QpTree([leaf], clock).least_merit(system)
    if program is None or system.objective is None or not math.isfinite(slack):
        return None
    tangent = _tangents(program, _in_size(program), [leaf], Cases(system).root.ends)
    a, r, terms, ends = tangent.a[0], tangent.r[0], tangent.terms[0], tangent.ends[0]
    slopes, slack = (np.abs(r) - ROUNDING * terms).clip(0), max(slack, np.finfo(float).tiny)
    room = np.where(np.isfinite(ends), slack / slopes, np.inf)
    lower, upper = np.where(r > 0, -np.inf, ends - room), np.where(r > 0, ends + room, np.inf)
    if curvature := system.fact(convexity, clock):  # of the flattest variable
        bends = np.where(system.objective.in_nonlinear_terms, program.hessian.diagonal(), 0.0)
        radii = np.sqrt(2 * slack / (curvature * bends / bends[bends > 0].min()))
        lower, upper = np.fmax(lower, a - radii), np.fmin(upper, a + radii)
    return np.fmax(lower, system.bounds.lower), np.fmin(upper, system.bounds.upper)
