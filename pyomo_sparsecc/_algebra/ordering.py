"""Orders a sparse matrix for factorisation, and predicts the fill from its pattern at a fraction of the work."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from .._basics.arrays import Array, row_maxima
from .superlu import column_order

_HUB_DEGREE = 10  # times the root of the size: minimum degree is slow on such nodes, and they end up last anyway
_SELECTION_ROUNDS = 3  # each takes a good share of the nodes that are left, and the set need not be maximal


def minimum_degree(graph: sp.csr_array) -> tuple[Array, Array]:
    """An order for pivots on the diagonal, from the pattern of A + Aᵀ, and the column counts of the factor."""
    size = graph.shape[0]
    is_hub = np.diff(graph.indptr) > _HUB_DEGREE * np.sqrt(size)
    rest = np.flatnonzero(~is_hub)
    order = np.r_[rest[column_order(graph[rest][:, rest], "MMD_AT_PLUS_A")], np.flatnonzero(is_hub)]
    place, entries = np.argsort(order), sp.triu(graph, 1, format="coo")
    return order, column_counts(place[entries.row], place[entries.col], size)


def column_minimum_degree(entries: sp.csr_array) -> tuple[Array, Array]:
    """COLAMD, for row pivoting. Whatever the pivots, the factors fit in the Cholesky factor of AᵀA."""
    order, size = column_order(entries, "COLAMD"), entries.shape[0]
    permuted = (entries + sp.eye_array(size, format="csr"))[:, order].tocsr()
    permuted.sort_indices()
    firsts = np.repeat(permuted.indices[permuted.indptr[:-1]], np.diff(permuted.indptr))
    return order, column_counts(firsts, permuted.indices, size)


def independent_nodes(graph: sp.csr_array) -> Array:
    """A mask of nodes with a diagonal entry and a low degree, no two of them neighbours."""
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    priority = size - np.argsort(np.lexsort((np.random.default_rng(0).random(size), degrees))).astype(float)
    is_open = (graph.diagonal() != 0) & (degrees <= 2 * np.quantile(degrees, 3 / 4))
    chosen = np.zeros(size, bool)
    for _ in range(_SELECTION_ROUNDS):
        chosen |= is_open & (row_maxima(graph, (priority * is_open)[graph.indices]) == priority)
        is_open &= graph @ chosen == 0
    return chosen


def column_counts(first: Array, second: Array, size: int) -> Array:
    """The entries in each column of the Cholesky factor of a matrix with entries at (first, second) and opposite.

    Row i of the factor is the union of the paths, in the elimination tree, from the entries of row i of the matrix
    up to i. So weights of +1 at those entries, and −1 where two consecutive paths meet, sum over the subtree of j to
    the count of column j (Gilbert, Ng and Peyton).
    """
    nodes = np.arange(size)
    low, high = np.r_[np.minimum(first, second), nodes], np.r_[np.maximum(first, second), nodes]
    parents = _elimination_tree(low, high, size)
    tree = sp.csr_array((np.ones(size), (parents[:size], nodes)), shape=(size + 1,) * 2)
    preorder = depth_first_order(tree, size, return_predecessors=False)
    position = np.argsort(preorder)
    entries = sp.csr_array((np.ones(len(low)), (high, position[low])), shape=(size, size + 1))
    entries.sum_duplicates()
    places = entries.indices
    follows = np.setdiff1d(np.arange(len(places)), entries.indptr, assume_unique=True)
    # An ancestor has the larger index, so the largest parent between two places is where their paths meet.
    meetings = _range_maxima(parents[preorder], places[follows - 1] + 1, places[follows] + 1)
    weights = np.bincount(preorder[places], minlength=size + 1)
    totals = (weights - np.bincount(np.r_[meetings, parents[:size]], minlength=size + 1)).tolist()
    for node, parent in enumerate(parents[:size].tolist()):
        totals[parent] += totals[node]
    return np.array(totals[:size], float)


def _elimination_tree(low: Array, high: Array, size: int) -> Array:
    """The parent of each node; `size` is an extra root. A spanning forest that joins nodes earliest has the same."""
    graph = sp.csr_array((np.ones(len(low)), (high.astype(np.int32), low.astype(np.int32))), shape=(size, size))
    graph.data = np.repeat(np.arange(1.0, size + 1), np.diff(graph.indptr))
    forest = minimum_spanning_tree(graph).tocoo()
    lows, highs = np.minimum(forest.row, forest.col), np.maximum(forest.row, forest.col)
    order = np.argsort(highs, kind="stable")
    parents, ancestors = [size] * (size + 1), list(range(size))
    for node, later in zip(lows[order].tolist(), highs[order].tolist()):
        while (above := ancestors[node]) != node:
            ancestors[node], node = later, above
        if node != later:
            parents[node] = ancestors[node] = later
    return np.array(parents)


def _range_maxima(values: Array, starts: Array, ends: Array) -> Array:
    """max(values[start:end]) for each range, from the maxima over windows of doubling width."""
    levels, maxima = np.log2(np.maximum(ends - starts, 1)).astype(int), np.zeros(len(starts), int)
    for level in range(levels.max(initial=-1) + 1):
        width, chosen = 1 << level, levels == level
        maxima[chosen] = np.maximum(values[starts[chosen]], values[ends[chosen] - width])
        values = np.maximum(values[:-width], values[width:])
    return maxima
