"""Local search for a sparser solution: drops, swaps, pivots, and crossings at biactive pairs."""

from __future__ import annotations

import numpy as np

from .._finishing.polisher import Polisher, reweighted
from .._search.context import Context
from .._search.incumbent import Incumbent
from .._system.arrays import Array
from .._system.system import Bounds, System
from .walk import LARGEST_TABLEAU, Tableau, tableau_size, walk

_ROUNDS = 8  # in a row without a gain
_ROUND_WORK = 400_000
_PATIENCE = 100
_PATIENCE_ENTRIES = 1_500_000
_NOISE = 0.5


def search_neighbours(best: Incumbent, context: Context, polyhedron: System | None = None) -> None:
    """`polyhedron`, if known, holds every solution, and is searched in place of single branches."""
    own = context.polisher(best.system)
    polisher = own if polyhedron is None else context.polisher(polyhedron)
    system, rng = polisher.system, context.rng(0)

    def offer(x: Array | None) -> bool:
        if x is None or system.nonzeros(x) >= best.merit:
            return False
        improved = best.offer(x if polyhedron is None else own.exact(x))
        if improved:
            context.record("search", best.system, best.point)
        return improved

    # Each round jumps to a nearby vertex by LP, then walks from there.
    idle = 0
    while idle < context.budget(_ROUNDS, _ROUND_WORK, system) and not best.proven:
        x = _reweight(polisher, best.point, rng, drop=idle % 2 == 1)
        jumped = offer(x)
        walked = not best.proven and offer(_pivot(polisher, best.point if x is None else x, best.bound, rng))
        idle = 0 if jumped or walked else idle + 1


def _reweight(polisher: Polisher, x: Array, rng: np.random.Generator, drop: bool) -> Array | None:
    """Another vertex, under randomly tilted weights and perhaps without one of the smaller entries of x."""
    system = polisher.system
    support = system.support(x)
    dropped = support[np.argsort(np.abs(x[support]) * rng.exponential(size=len(support)))[: int(drop)]]
    weights = reweighted(system, x, 0.1) * np.exp(_NOISE * rng.standard_normal(system.size))
    branch, biactive = system.branch_at(x), system.biactive(x)
    if len(biactive):  # let the LP choose which way to leave each biactive pair
        piece = system.piece(branch, dropped)
        piece.row_upper[system.zeroed_rows(branch)[biactive]] = np.inf
        vertex = polisher.lp(x).solve(piece, weights)
        if not vertex.optimal:
            return None
        g, h = system.sides(polisher.lp(x).rows(vertex.point))
        branch[biactive] = (h < g + 1e-9 * rng.standard_normal(system.pairs))[biactive]
    y = polisher.vertex(x, system.piece(branch, dropped), weights)
    if y is None:
        return None
    return polisher.best_of([polisher.vertex(y, system.piece(branch), reweighted(system, y)), y])


def _pivot(polisher: Polisher, x: Array, enough: float, rng: np.random.Generator) -> Array | None:
    system = polisher.system
    piece = _roomiest_piece(system, x)
    size = tableau_size(system, piece)
    if not 0 < size <= LARGEST_TABLEAU:
        return None
    y = walk(Tableau(system, piece, x), min(_PATIENCE, _PATIENCE_ENTRIES // size, size), enough, rng, polisher.clock)
    if y is None:
        return None
    found = polisher.exact(y)
    return polisher.polish(y) if found is None else found


def _roomiest_piece(system: System, x: Array) -> Bounds:
    """The branch of x that leaves a plain variable free wherever a biactive pair gives the choice."""
    branch, biactive = system.branch_at(x), system.biactive(x)
    branch[biactive] = np.isin(biactive, system.singletons.rows)
    return system.piece(branch)
