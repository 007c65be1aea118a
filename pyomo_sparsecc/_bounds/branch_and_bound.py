"""Proofs and solutions from branch-and-bound. Its points are finished and checked like any other."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._backends import scip
from .._finishing.polisher import Polisher
from .._heuristics.loop import offer_polished
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.domain import nonlinear_terms
from .._system.system import System

_SMALL_CHOICES = 64  # pairs and counted variables
_SMALL_WORK = 15_000
_SMALL_CURVES = 1500  # instructions
_NODES = 3000
_CURVED_NODES = 300
_DEPTHS = (10.0, 1e3, 1e3, 1e3)


def is_small(system: System) -> bool:
    """Whether the default method tries for a proof."""
    return system.pairs + system.counted.sum() <= _SMALL_CHOICES and system.work <= _SMALL_WORK and is_light(system)


def is_light(system: System) -> bool:
    """Whether SCIP can take the nonlinear terms, and has few enough of them for a node budget to bound its work."""
    return sum(len(curves.operations) for curves in nonlinear_terms(system)) <= _SMALL_CURVES and scip.supports(system)


def node_budget(system: System, effort: float) -> int:
    nodes = _NODES if system.linear_program else _CURVED_NODES
    return max(int(effort * nodes * min(1.0, _SMALL_WORK / max(system.work, 1))), 1)


def whole_bound(bound: float) -> float:
    """A bound on a count, rounded up."""
    return math.ceil(bound - 1e-4) if math.isfinite(bound) else bound


def branch_and_bound(best: Incumbent, context: Context, nodes: int | None, covers: Sequence[Array] = ()) -> None:
    """With `nodes=None` it runs to a proof, or until the clock stops. An objective needs a solution to start from."""
    system, polisher = best.system, context.polisher(best.system)
    for depth in _DEPTHS:
        # A bound above the floor is a true bound. A point on the floor is far better, and the floor drops again.
        floor = 0.0 if system.objective is None else best.merit - depth * max(1.0, abs(best.merit))
        verdict = scip.branch_and_bound(system, best.x, covers, floor, nodes, context.clock)
        try:
            for point in verdict.points:
                if system.value(point) + system.price * system.nonzeros(point, 1e-7) < best.merit:
                    _offer(best, polisher, point, context)
        finally:
            best.raise_bound(whole_bound(verdict.bound) if system.objective is None else verdict.bound)
        context.clock.check()
        if system.objective is None or best.merit > floor + 1e-2 * abs(floor):
            break


def find_any(best: Incumbent, context: Context, nodes: int | None) -> None:
    """SCIP finds a solution, or proves that there is none, far sooner when it need not count or optimise."""
    feasibility = Incumbent(best.system.sparsity_alone().objective_alone())
    branch_and_bound(feasibility, replace(context, recorder=None), nodes)
    if feasibility.infeasible:
        best.raise_bound(math.inf)
    elif feasibility.x is not None:
        _offer(best, context.polisher(best.system), feasibility.x, context)


def _offer(best: Incumbent, polisher: Polisher, point: Array, context: Context) -> None:
    try:
        offer_polished(best, polisher, np.where(np.abs(point) > 1e-7, point, 0.0), context, "exact")
    finally:  # this needs no solver, so it also serves after the time limit
        if best.offer(polisher.exact(point, 1e-6, 1e-7)):
            context.record("exact", best.system, best.point)
