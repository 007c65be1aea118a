"""Predicts the work of a sparse factorisation from its pattern, at a small fraction of that work."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from .arrays import Array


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
