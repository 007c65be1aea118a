"""Bounds and solutions under a convex quadratic objective: one QP, and branch-and-bound on warm QPs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._backends.qp import QpPoint
from .._basics.arrays import Array
from .._basics.effort import QP_TREE_SHARE
from .._basics.ticks import array_ticks
from .._basics.tolerances import INTEGRALITY, NOISE
from .._proof.objective import convexity
from .._proof.qp_tree import Case, Cases, Leaf, NoneSparser, On, QpTree, Split, box_of_optima, with_fewer_items
from .._state.context import Context
from .._state.state import State
from .._structure.quadratic_program import convex_hessian, convex_program
from .._system.reduction import Reduced, Relation
from .._system.system import System
from . import branch_and_bound

_CALLS_PER_NODE = 50  # of NumPy, beside those of its QP
_MOST_ENTRIES = 100_000_000  # of the leaves' points. They are kept for the check, and take about 2 GB by then.
_LEAF_ENTRIES = 40  # what a leaf's own objects take


def is_convex_qp(state: State, context: Context) -> bool:
    return state.system.fact(convex_program, context.clock) is not None


def has_warm_nodes(state: State, context: Context) -> bool:
    """Whether the program is dense and curved in every variable, so that a node takes a Newton step or two."""
    program = state.system.fact(convex_program, context.clock)
    return program is not None and program.is_dense and bool((program.hessian.diagonal() > 0).all())


def may_be_flat(state: State, context: Context) -> bool:
    """False if the objective is a quadratic that rises in every direction from its least value."""
    system = state.system
    if system.objective is None or system.fact(convex_hessian, context.clock) is None:
        return True
    curvature = system.fact(convexity, context.clock)
    return not (curvature and system.objective.in_nonlinear_terms.all())


def share(state: State) -> float:
    """Of the patience. Without pairs and integers no other move has a hope of a proof."""
    is_best = not state.system.pairs and not len(state.system.integers)
    return QP_TREE_SHARE if is_best else branch_and_bound.share(state)


def relaxed_optimum(state: State, context: Context) -> Array | None:
    """Of the QP without pairs, integrality and count. Its bound is submitted."""
    system, qp = state.system, context.polisher(state.system).qp
    if qp is None or (point := qp.solve(Cases(system).root.ends)) is None:
        return None
    state.submit(QpTree([_leaf(point, system.size)], context.clock))
    return point.values[: system.size]


def _leaf(point: QpPoint, size: int) -> Leaf:
    return Leaf.of(np.concatenate([point.values[:size], point.multipliers[size:]]))


def search_qp_tree(state: State, context: Context) -> None:
    """Depth first. Items are split as in Furnival and Wilson's leaps and bounds (1974): the dearest to lose first."""
    if (tree := _Tree(state, state.system, context).grown()) is not None:
        state.submit(tree)


def seek_sparser(state: State, context: Context) -> None:
    """With the objective first: a sparser solution that is as good, or the proof that there is none."""
    x = np.zeros(0)
    while state.x is not x and state.system.sparsity.count(x := state.point):
        if (tree := _Tree(state, with_fewer_items(state.system, x), context).grown()) is not None and state.x is x:
            state.submit(NoneSparser(tree))


def near_the_optimum(state: State, context: Context) -> Reduced:
    """For bounds on the count with the objective first: the rows, within a box that holds all that is as good."""
    system, value = state.system, state.system.value(state.point)
    qp, bounds = context.polisher(system).qp, system.bounds
    if qp is not None and (point := qp.solve(Cases(system).root.ends)) is not None:
        box = box_of_optima(system, _leaf(point, system.size), value + system.resolution(value), context.clock)
        bounds = bounds if box is None else bounds._replace(lower=box[0], upper=box[1])
    return Reduced.to(replace(system, bounds=bounds).sparsity_alone(), Relation.RELAXATION)


class _Tree:
    """On the state's own system, or else on one with a smaller budget, in which any solution as good will do."""

    def __init__(self, state: State, system: System, context: Context) -> None:
        self._state, self._context, self._system, self._first = state, context, system, state.x
        self._polisher, self._cases = context.polisher(state.system), Cases(system)
        assert self._polisher.qp is not None
        self._qp, self._size = self._polisher.qp, state.system.size
        self._scored: tuple[QpPoint, Array] | None = None
        self._cutoff = self._new_cutoff()

    def _new_cutoff(self) -> float:
        state = self._state
        if self._system is not state.system:
            return state.merit + state.gap / 2 if state.x is self._first else -np.inf
        return np.inf if state.x is None else state.merit - max(state.gap / 2, state.allowed_gap(state.bound))

    def grown(self) -> QpTree | None:
        """None if it was stopped before it could raise the bound."""
        root, clock = self._cases.root, self._context.clock
        if (first := self._qp.solve(root.ends)) is None:
            return None
        nodes: list[Split | Leaf] = []
        pending = [(root, root, first)]  # each case, with its parent and the parent's point
        entries, started = 0, clock.elapsed
        while pending and self._context.goes_on and entries < _MOST_ENTRIES:
            clock.check((clock.elapsed - started) / 3)  # the check of the tree cannot be interrupted
            clock.spend(array_ticks(_CALLS_PER_NODE, self._size))
            case, parent, near = pending.pop()
            point = near if case.ends is parent.ends else self._qp.solve(case.ends, near)
            nodes.append(node := self._unsolved(case, near) if point is None else self._node(case, point))
            if isinstance(node, Leaf):
                entries += len(node.places) + _LEAF_ENTRIES
            elif point is not None:
                pending += [(part, case, point) for part in reversed(self._cases.split(case, node))]
        bound = min((near.objective + self._system.price * case.paid for case, _, near in pending), default=np.inf)
        if pending and bound <= self._state.bound + self._state.gap:
            return None
        return QpTree(nodes + [_leaf(near, self._size) for *_, near in reversed(pending)], clock)

    def _unsolved(self, case: Case, near: QpPoint) -> Leaf:
        """Empty, if that can be shown. Otherwise its parent's bound must do."""
        if (case.ends.lower > case.ends.upper).any() or (ray := self._qp.farkas_ray(case.ends)) is None:
            return _leaf(near, self._size)
        return Leaf.of(np.r_[np.zeros(self._size), ray], is_empty=True)

    def _node(self, case: Case, point: QpPoint) -> Split | Leaf:
        system, x = self._system, point.values[: self._size]
        if point.objective + system.price * case.paid >= self._cutoff:
            return _leaf(point, self._size)
        if (split := self._broken_choice(x)) is not None:
            return split
        losses = self._item_losses(point)
        if system.is_within_budget(x):
            if point.objective + system.price * system.sparsity.count(x) < self._cutoff:
                self._offer(x)
            if not system.price:
                return _leaf(point, self._size)
        scores = np.where(case.undecided, losses, -1.0)
        return Split(On.ITEM, int(scores.argmax())) if scores.max(initial=-1.0) >= 0 else _leaf(point, self._size)

    def _broken_choice(self, x: Array) -> Split | None:
        """The integer variable or the pair that x breaks most."""
        system = self._system
        if len(system.integers):
            values = x[system.integers]
            distances = np.abs(values - np.rint(values))
            if distances[k := int(distances.argmax())] > INTEGRALITY / 1000:
                return Split(On.INTEGER, k, int(np.floor(values[k])), is_reversed=bool(values[k] % 1 > 1 / 2))
        if system.pairs:
            g, h = system.sides(system.rows(x) - system.row_error)
            products = np.where(np.minimum(g, h) > NOISE, g * h, 0.0)
            if products[k := int(products.argmax())] > 0:
                return Split(On.PAIR, k, is_reversed=bool(h[k] < g[k]))
        return None

    def _item_losses(self, point: QpPoint) -> Array:
        """For their weights, and −1 for those not in use. The cases that pay for an item share their parent's."""
        if self._scored is None or self._scored[0] is not point:
            sparsity = self._system.sparsity
            losses = np.bincount(sparsity.item + 1, self._qp.losses(point), len(sparsity.weights) + 1)[1:]
            self._scored = point, np.where(sparsity.in_use(point.values[: self._size]), losses / sparsity.weights, -1.0)
        return self._scored[1]

    def _offer(self, x: Array) -> None:
        system, polisher = self._system, self._polisher
        if not self._state.offer(polisher.exact(x)):
            self._state.offer(polisher.optimum(x, system.piece(system.branch_at(x), system.sparsity.zeros(x))))
        self._cutoff = self._new_cutoff()
