"""Proofs and solutions on a polyhedron. LPs give each variable a true range, so a big-M program is valid, and quick."""

import contextlib
import math

import numpy as np
import scipy.sparse as sp

from .._backends.milp import sparsest_in_ranges
from .._finishing.polisher import Polisher
from .._proof.ranges import checked_ranges
from .._proof.tree_search import LARGEST_SIZE, TreeSearch
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.tolerances import LEAST_RANGE
from .relaxation import general_duals


def solve_as_milp(state: State, context: Context) -> None:
    """The big-M program, with each M a range that an LP has shown. If some range is infinite, it is left to SCIP."""
    system, polisher = state.system, context.polisher(state.system)
    lower, upper = _ranges(state, polisher)
    if not np.isfinite(upper - lower)[state.undecided].all():
        return
    best = -math.inf

    def progress(x: Array | None, bound: float) -> None:
        nonlocal best
        if system.sparsity.rounded_up(bound) > best and math.isfinite(bound):
            best = system.sparsity.rounded_up(bound)
            state.submit(TreeSearch(bound))
        if x is not None and system.merit(x) < state.merit:
            with contextlib.suppress(Stopped):
                piece = system.bounds.with_zeros(system.sparsity.zeros(x))
                state.offer(polisher.vertex(x, piece, system.sparsity.reweighted(x)))

    sparsest_in_ranges(system, (lower, upper), state.point, state.proven.covers, progress, context.clock)


def _ranges(state: State, polisher: Polisher) -> tuple[Array, Array]:
    """max x_j and min x_j over the polyhedron, for each undecided variable and each sign that it may take."""
    system, x = state.system, state.point
    lp, multipliers, variables = polisher.lp(x), [sp.csr_array((0, len(system.rows)))], []
    reached = np.abs(x)
    for j in state.undecided.tolist():
        for sign, end in zip((-1.0, 1.0), (system.box[0][j], system.box[1][j])):
            if sign * end > (reached[j] if system.signs[j] else 0.0):  # else an earlier vertex shows the range
                vertex = lp.solve(system.bounds, cost=-sign * (np.arange(system.size) == j))
                if vertex.status == "unbounded":
                    return np.full(system.size, -np.inf), np.full(system.size, np.inf)
                if vertex.optimal:
                    reached = np.maximum(reached, np.abs(vertex.point))
                    multipliers.append(sp.csr_array(general_duals(system, vertex.row_duals)[None]))
                    variables.append(j)
    lower, upper = checked_ranges(system, x, sp.vstack(multipliers, format="csr"), np.array(variables, int))
    # Only the counted variables need ranges, and implied bounds on the others would slow the LPs down.
    counted = np.isin(np.arange(system.size), system.sparsity.columns)
    lower = np.where(
        counted & (lower > -LARGEST_SIZE), np.where(lower < 0, lower.clip(None, -LEAST_RANGE), lower), -np.inf
    )
    upper = np.where(counted & (upper < LARGEST_SIZE), np.where(upper > 0, upper.clip(LEAST_RANGE), upper), np.inf)
    return lower, upper
