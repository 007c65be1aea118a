"""The default and the exact method for a system with an objective."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._backends import scip
from .._bounds import branch_and_bound as exact
from .._heuristics.descent import exchange_entries
from .._heuristics.loop import offer_polished
from .._heuristics.restarts import restart
from .._presolve.polyhedron import solution_polyhedron
from .._system.arrays import Array, row_norms, scale
from .._system.rows import Rows
from .._system.system import System
from .context import Context
from .first_solution import find_solution
from .incumbent import Incumbent
from .sparsest import improve_sparse, prove_sparsest, raise_cheap_bound


def minimise(best: Incumbent, context: Context, prove: bool) -> None:
    """Minimises the objective plus the price of the counted nonzeros, if any count."""
    system = best.system
    find_solution(best, context)
    if best.x is not None and system.linear_program and not system.counted.any():
        _solve_as_lp(best, context)
    if best.x is not None and context.effort and not best.proven:
        if exact.is_small(system):
            exact.branch_and_bound(best, context, exact.node_budget(system, context.effort))
        restart(best, context)
        if system.counted.any() and not best.proven:
            _thin_out(best, context)
            exchange_entries(best, context, adding=True)
    if prove and best.x is None and not best.proven:
        exact.find_any(best, context, None)
    if prove and best.x is not None and not best.proven:
        exact.branch_and_bound(best, context, None)


def _solve_as_lp(best: Incumbent, context: Context) -> None:
    """If the solutions form a polyhedron, one LP over it finds and proves the optimum."""
    polyhedron = solution_polyhedron(best.system, best.point)
    if polyhedron is not None:
        lp = context.polisher(polyhedron).lp(best.point)
        vertex = lp.solve(polyhedron.bounds, cost=polyhedron.gradient(best.point))
        if vertex.optimal:
            offer_polished(best, context.polisher(best.system), vertex.point, context)
            best.raise_bound(polyhedron.value(vertex.point))


def thin_at_level(level: Incumbent, system: System, context: Context, prove: bool) -> None:
    """The second stage. `level` holds the first stage's point, in the system of the solutions that are no worse."""
    assert system.objective is not None
    if system.objective.nonlinear is None:  # one more linear row, and the search knows how to handle those
        level.offer(context.polisher(level.system).polish(level.point))
        improve_sparse(level, context)
        if prove:
            prove_sparsest(level, context)
        return
    # A curved objective touches its own level at a point, so as a constraint it suits no local method.
    # They get a price per nonzero instead, too small to outweigh any real change of the objective.
    x = level.point
    value, ceiling = system.value(x), system.value(x) + system.resolution(system.value(x))
    priced = Incumbent(replace(system, price=system.resolution(value)))
    priced.offer(x)
    polisher = context.polisher(priced.system)

    def hand_over() -> bool:
        if system.value(priced.point) <= ceiling:
            level.offer(priced.point)
        return level.proven

    try:
        covers = raise_cheap_bound(level, context)[0]
        if not level.proven:
            offer_polished(priced, polisher, x, context, "search")
            priced.offer(polisher.optimum(x, system.piece(system.branch_at(x), system.zeros(x, 1e-7))))
        if context.effort and not hand_over():
            _thin_out(priced, context)
            exchange_entries(priced, context, adding=False)
        if not hand_over() and (prove or (context.effort and exact.is_small(level.system))):
            nodes = None if prove else exact.node_budget(level.system, context.effort)
            verdict = scip.branch_and_bound(level.system, level.x, covers, 0.0, nodes, context.clock)
            level.raise_bound(exact.whole_bound(verdict.bound))
            for point in verdict.points:
                if system.nonzeros(point, 1e-7) < system.nonzeros(priced.point):
                    offer_polished(priced, polisher, point, context, "exact")
            context.clock.check()
    finally:
        hand_over()


def _thin_out(best: Incumbent, context: Context) -> None:
    """Looks for a sparser solution where the objective is flat, then minimises it again there."""
    flat = Incumbent(_flat_directions(best.system, best.point))
    flat.offer(best.point)
    improve_sparse(flat, replace(context, recorder=None))
    if flat.merit < best.system.nonzeros(best.point):
        offer_polished(best, context.polisher(best.system), flat.point, context, "search")


def _flat_directions(system: System, x: Array) -> System:
    """The solutions at which the objective's quadratic model at x is no worse: ∇f·d ≤ 0 and ∇²f·d = 0."""
    assert system.objective is not None
    gradient = system.gradient(x)
    matrix = sp.csr_array(np.where(np.abs(gradient) > 1e-8, gradient, 0.0)[None])
    if system.objective.nonlinear is not None:
        matrix = sp.vstack([matrix, system.objective.nonlinear.hessian(x, np.ones(1))], format="csr")
        matrix.eliminate_zeros()
    kept = np.flatnonzero(np.diff(matrix.indptr))
    matrix = scale(matrix[kept], 1 / row_norms(matrix[kept]))
    upper = matrix @ x
    flat = system.constrained(Rows(matrix, np.zeros(len(kept))), np.where(kept == 0, -np.inf, upper), upper)
    return replace(flat.sparsity_alone(), start=x)
