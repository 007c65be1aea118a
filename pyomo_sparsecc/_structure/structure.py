"""What is wrong with the shape of a system that is nearly square."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from .._algebra.factorisation import projector
from .._basics.arrays import Array, largest, mask_of, ones_at, pattern, row_norms, scale
from .._basics.clock import Clock
from .._basics.tolerances import DATA_ERROR, NOISE
from .._system.system import System
from .matching import matching, maximum_matching

_FEWEST_SPARE, _SPARE_SHARE = 2, 0.1  # of the rows or variables, beyond which a system is not meant to be square


class Surplus(NamedTuple):
    """Rows that have too few variables between them, or variables with too few rows. The least connected first."""

    members: Array
    excess: int


class Faults(NamedTuple):
    rows: Surplus
    variables: Surplus
    flat: Array  # the variables of a direction in which no row changes, the largest move first


def structural_faults(system: System, x: Array | None, clock: Clock) -> Faults | None:
    """The over- and underdetermined parts of Dulmage and Mendelsohn. A pair is one row, and an inequality none.

    A flat direction is sought at x, if that is given.
    """
    (lower, upper, row_lower, row_upper), entries, pairs = system.bounds, system.rows.pattern, system.pairs
    equations, free = np.flatnonzero(row_lower == row_upper), np.flatnonzero(lower < upper)
    rows = np.r_[system.fact(matching).rows[:pairs], equations]  # of a pair, the side opposite its own variable
    graph = pattern(sp.csr_array(entries[rows] + entries[np.r_[system.partners(rows[:pairs]), equations]]))[:, free]
    matched = maximum_matching(graph) if graph.nnz else np.full(len(rows), -1)
    count = int(np.count_nonzero(matched >= 0))
    if not count or max(graph.shape) - count > max(_FEWEST_SPARE, _SPARE_SHARE * count):
        return None
    links = ones_at(np.flatnonzero(matched >= 0), matched[matched >= 0], graph.shape)
    over, under = _reached(graph, links), _reached(sp.csr_array(graph.T), sp.csr_array(links.T))
    flat = free[:0]
    if x is not None and count == len(free):
        flat = _flat_direction(system.rows.jacobian(x)[rows][:, free], clock)
    return Faults(Surplus(rows[over], len(rows) - count), Surplus(free[under], len(free) - count), free[flat])


def _reached(graph: sp.csr_array, links: sp.csr_array) -> Array:
    """The rows of the graph on an alternating path from one that the matching `links` leaves out."""
    count = graph.shape[0]
    source = sp.csr_array(1.0 * (np.diff(links.indptr) == 0)[None])
    paths = sp.hstack([sp.vstack([graph @ links.T, source]), sp.csr_array((count + 1, 1))], format="csr")
    reached = np.flatnonzero(mask_of(breadth_first_order(paths, count)[0][1:], count))
    return reached[np.argsort(np.diff(graph.indptr)[reached], kind="stable")]


def _flat_direction(jacobian: sp.csr_array, clock: Clock) -> Array:
    jacobian = scale(jacobian, 1 / row_norms(jacobian))
    if (project := projector(jacobian, clock)) is None:
        return np.zeros(0, int)
    d = project(np.random.default_rng(0).uniform(1, 2, jacobian.shape[1]))
    is_flat = largest(d) > DATA_ERROR and largest(jacobian @ d) <= NOISE * largest(d)
    return np.argsort(-np.abs(d), kind="stable")[: is_flat * np.count_nonzero(np.abs(d) > DATA_ERROR * largest(d))]
