"""Recognises the optimality conditions of a convex program with linear constraints.

Their Jacobian M, with each row opposite its own variable, is symmetric once its rows have the right factors s. Then
s·F is the gradient of a Lagrangian, which is convex in the *primal* variables and concave in the *dual* ones.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._basics.arrays import Array, entry_rows, mask_of, pattern, scale, with_entries
from .._basics.clock import Clock
from .._basics.tolerances import NOISE
from .._system.system import System
from .._system.units import finite_jacobian
from .matching import matching_among


class Saddle(NamedTuple):
    """The first five have an entry for each condition that takes part."""

    rows: Array
    variables: Array
    factors: Array  # s, with the sign under which the primal variables minimise
    is_primal: Array
    is_pair: Array
    # Equations that settle their variables before the pairs or after them, such as a total that is only reported.
    outer_rows: Array
    outer_variables: Array


class Forest(NamedTuple):
    """It spans the entries of a square matrix that have a mirror image. A node comes after its parent."""

    roots: Array  # of each component
    labels: Array  # the component of each node
    nodes: Array  # all but the roots
    parents: Array  # of each of those

    @classmethod
    def of(cls, square: sp.csr_array, preferred: Array) -> "Forest":
        """A component's root is its first node in the mask, if it has one."""
        size, mutual = square.shape[0], sp.csr_array(pattern(square).multiply(pattern(square).T))
        labels, order = connected_components(mutual, directed=False)[1], np.argsort(~preferred, kind="stable")
        roots = order[np.unique(labels[order], return_index=True)[1]]
        layout = np.r_[mutual.indices, roots], np.r_[mutual.indptr, mutual.nnz + len(roots)]
        visited, parents = breadth_first_order(sp.csr_array((np.ones(len(layout[0])), *layout), (size + 1,) * 2), size)
        nodes = visited[1 + len(roots) :]
        return cls(roots, labels, nodes, parents[nodes])

    def ratios(self, square: sp.csr_array) -> Array:
        """For each node, the entry of its parent's row in its column, over that entry's mirror image."""
        if not len(self.nodes):
            return np.zeros(0)
        return np.ravel(square[self.parents, self.nodes]) / np.ravel(square[self.nodes, self.parents])

    def products(self, ratios: Array, signs: Array) -> Array:
        """Of the ratios from each root down. A node whose entry of `signs` is not zero takes that sign."""
        values, given = np.where(signs != 0, signs, 1.0).tolist(), signs.tolist()
        for node, parent, ratio in zip(self.nodes.tolist(), self.parents.tolist(), ratios.tolist()):
            value = values[parent] * ratio
            values[node] = given[node] * abs(value) if given[node] else value
        return np.array(values)


def find_saddle(system: System, clock: Clock) -> Saddle | None:
    """Call it as `system.fact(find_saddle, clock)`. It sees the Jacobian in two points only, so it may be wrong."""
    rows, is_held = system.rows, (np.equal(*system.bounds[:2]), np.equal(*system.bounds[2:]), np.array([system.pairs]))
    terms = () if rows.nonlinear is None else (rows.pattern, rows.nonlinear.values(np.linspace(1, 2, system.size)))
    return clock.recalled(clock.cache.key("saddle", rows.matrix, *is_held, *terms), partial(_saddle, system))


def _saddle(system: System) -> Saddle | None:
    # What the pairs and equations fix stays free here, since their multipliers do.
    (lower, upper, row_lower, row_upper), (singles, columns, _) = system.bounds, system.singletons
    is_free = (lower < upper) | mask_of(columns[singles < 2 * system.pairs], system.size)
    structure = matching_among(system, np.flatnonzero(row_lower == row_upper), is_free)
    if not system.pairs or not structure.own_slopes.all():
        return None
    matched = np.flatnonzero(structure.variables >= 0)
    entries = system.rows.pattern[structure.rows[matched]][:, structure.variables[matched]]
    blocks = connected_components(entries, connection="strong")[1]
    is_inside = np.isin(blocks, blocks[: system.pairs])
    chosen, outer = matched[is_inside], matched[~is_inside]
    if system.rows.in_nonlinear_terms[structure.variables[outer]].any():
        return None
    rows, variables, is_pair = structure.rows[chosen], structure.variables[chosen], chosen < system.pairs
    own_signs = np.r_[np.sign(structure.own_slopes), np.zeros(len(chosen) - system.pairs)]

    first, *others = (_square(system, rows, variables, seed) for seed in range(1 if system.affine else 2))
    # A row rises with its own variable, if the factor has this sign and the variable is primal.
    rising = np.where(is_pair, own_signs, np.sign(first.diagonal()))
    forest = Forest.of(first, rising != 0)
    if (factors := _symmetrising(first, forest)) is None or (first.diagonal() * rising < 0).any():
        return None
    # A variable that is not in its own row has all its neighbours on the other side.
    sides = forest.products(-np.ones(len(forest.nodes)), np.sign(factors) * rising)
    is_bent = np.zeros(len(chosen), bool)
    for other in others:
        if (again := _symmetrising(other, forest)) is None:
            return None
        is_bent = np.abs(again / factors - 1) > NOISE
    if (turns := _turns(system, rows, first, sides, is_bent, forest.labels)) is None:
        return None
    return Saddle(
        rows, variables, turns * factors, turns * sides > 0, is_pair, structure.rows[outer], structure.variables[outer]
    )


def _square(system: System, rows: Array, variables: Array, seed: int) -> sp.csr_array:
    """M at a random point within the bounds."""
    lower, upper = system.box
    middle = np.clip(system.start, lower, upper)
    low, high = np.maximum(lower, middle - 1), np.minimum(upper, middle + 1)
    x = low + (high - low) * np.random.default_rng(seed).uniform(1 / 4, 3 / 4, system.size)
    square = finite_jacobian(system.rows, x)[rows][:, variables]
    return with_entries(square, square.data)


def _symmetrising(square: sp.csr_array, forest: Forest) -> Array | None:
    factors = forest.products(forest.ratios(square), np.zeros(square.shape[0]))
    if not (np.isfinite(factors).all() and factors.all()):
        return None
    scaled = scale(square, factors)
    return factors if ((abs(scaled - scaled.T) - NOISE * abs(scaled)).data <= 0).all() else None


def _turns(
    system: System, rows: Array, square: sp.csr_array, sides: Array, is_bent: Array, labels: Array
) -> Array | None:
    """For each condition, the sign that makes the better side of its component the primal one.

    Dual rows must be linear, and hold no dual variable but their own. That one may enter the primal rows through a
    function, as a link's flow does through its time. Of two programs, the one with fewer rows is the quicker.
    """
    owners, count = entry_rows(square), int(labels.max()) + 1
    is_coupled = mask_of(owners[(sides[owners] == sides[square.indices]) & (owners != square.indices)], len(rows))
    must_be_primal = is_coupled | system.rows.is_nonlinear[rows]
    is_curved, is_long = square.diagonal() != 0, np.diff(square.indptr) > 1
    costs = []
    for turn in (1.0, -1.0):
        is_dual = turn * sides < 0
        is_wrong = np.where(is_dual, must_be_primal | (is_bent & ~is_curved), is_bent)
        size = np.bincount(labels, is_dual * (1.0 * is_long + is_curved), count)
        costs.append(np.where(np.bincount(labels, is_wrong, count) > 0, np.inf, size))
    return np.where(costs[0] <= costs[1], 1.0, -1.0)[labels] if np.isfinite(np.minimum(*costs)).all() else None
