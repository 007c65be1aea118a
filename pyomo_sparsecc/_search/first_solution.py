"""Finds some exact solution, by ever more stubborn means, or proves that there is none."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._bounds import branch_and_bound as exact
from .._bounds.covers import relaxation_is_infeasible
from .._finishing.restore import is_solution
from .._heuristics.loop import run_loop
from .._heuristics.restarts import restart
from .._heuristics.working_set import WorkingSet
from .context import Context
from .incumbent import Incumbent
from .parts import open_parts, run_on_parts

_SEED_BREADTHS = (3, 12, 48)
_RESCUE_EFFORT = 5


def find_solution(best: Incumbent, context: Context) -> None:
    system = best.system
    given = is_solution(system, system.start, context.tolerance)
    best.offer(system.start if given else None)
    if system.objective is None and _by_pricing(best, context):
        return
    run_loop(best, context)
    if best.x is not None:
        return
    if system.objective is None and len(parts := open_parts(system, system.size // 8, context.tolerance)) > 1:
        run_on_parts(find_solution, best, parts, context, "finish")
        return
    if relaxation_is_infeasible(system, context.clock):
        best.raise_bound(math.inf)
        return
    small = exact.is_small(system)
    if not small:
        restart(best, context)
    if best.x is None and exact.is_light(system):
        exact.find_any(best, context, exact.node_budget(system, _RESCUE_EFFORT * max(context.effort, 1)))
    if best.x is None and small and not best.infeasible:
        restart(best, context)


def _by_pricing(best: Incumbent, context: Context) -> bool:
    """False if the system is too small for a working set, or none worked."""
    system, working = best.system, WorkingSet(best.system)
    if not working.worthwhile:
        return False
    if best.x is not None:
        return True
    x = system.start
    for breadth in _SEED_BREADTHS:
        working.seed(x, breadth)
        while working.worthwhile:
            restricted, part = working.restricted(x)
            inner = Incumbent(restricted)
            run_loop(inner, replace(context, recorder=None), any_solution=True)
            if inner.x is None:
                break
            x = np.zeros(system.size)
            x[part.columns] = inner.x
            context.record("pricing", system, x)
            if not working.admit_violated(x):
                return best.offer(context.polisher(system).exact(x))
    return False
