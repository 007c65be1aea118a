"""The default and the exact method for a system without an objective: find, improve, prove."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._bounds import branch_and_bound as exact
from .._bounds.covers import disjoint_covers
from .._heuristics.neighbours import search_neighbours
from .._heuristics.restarts import restart
from .._heuristics.working_set import WorkingSet
from .._presolve.components import Part
from .._presolve.polyhedron import solution_polyhedron
from .._system.arrays import Array
from .._system.system import System
from .context import Context
from .first_solution import find_solution
from .incumbent import Incumbent
from .parts import is_whole, open_parts, run_on_parts

_BUNDLE = 400  # variables of small blocks that share one run of the loop
_PARTS = 32  # the search takes blocks one by one only when they are about this few


def find_sparse(best: Incumbent, context: Context) -> None:
    """Every part gets a solution before any is improved, so an early stop still has one to return."""
    run_on_parts(find_solution, best, open_parts(best.system, _BUNDLE, context.tolerance), context, "finish")


def improve_sparse(best: Incumbent, context: Context) -> None:
    if best.x is not None and not best.proven:
        run_on_parts(_improve, best, _parts(best.system, context), context, "search")


def prove_sparsest(best: Incumbent, context: Context) -> None:
    if not best.proven:
        run_on_parts(_prove, best, _parts(best.system, context), context, "exact")


def raise_cheap_bound(best: Incumbent, context: Context) -> tuple[list[Array], System | None]:
    """Returns the covers behind the bound, and the polyhedron of all solutions if there is one."""
    polyhedron = solution_polyhedron(best.system, best.point)
    covers = disjoint_covers(polyhedron or best.system, best.point, context.clock)
    best.raise_bound(len(covers))
    return covers, polyhedron


def _parts(system: System, context: Context) -> list[Part]:
    return open_parts(system, min(_BUNDLE, system.size // _PARTS), context.tolerance)


def _improve(best: Incumbent, context: Context) -> None:
    system = best.system
    covers, polyhedron = raise_cheap_bound(best, context)
    if best.proven:
        return
    if not is_whole(system, parts := _parts(system, context)):
        run_on_parts(_improve, best, parts, context, "search")
    elif context.effort and (working := WorkingSet(system)).worthwhile:
        _search_working_set(best, working, context)
    elif context.effort:
        if exact.is_small(system):
            exact.branch_and_bound(best, context, exact.node_budget(system, context.effort), covers)
        if polyhedron is None and restart(best, context):
            context = replace(context, effort=context.effort / 6)
        if not best.proven:
            search_neighbours(best, context, polyhedron)


def _search_working_set(best: Incumbent, working: WorkingSet, context: Context) -> None:
    """What holds on the working set proves nothing of the whole, so only its point is taken, and checked."""
    working.admit_ties(best.point)
    restricted, part = working.restricted(best.point)
    inner = Incumbent(restricted)
    inner.offer(restricted.start)
    try:
        search_neighbours(inner, replace(context, recorder=None))
    finally:
        x = np.zeros(best.system.size)
        x[part.columns] = inner.point
        if inner.merit < best.merit and best.offer(context.polisher(best.system).exact(x)):
            context.record("search", best.system, best.point)


def _prove(best: Incumbent, context: Context) -> None:
    covers = [] if best.x is None else raise_cheap_bound(best, context)[0]
    if best.proven:
        return
    if not is_whole(best.system, parts := _parts(best.system, context)):
        run_on_parts(_prove, best, parts, context, "exact")
    else:
        exact.branch_and_bound(best, context, None, covers)
