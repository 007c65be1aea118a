"""Splits a system into parts that share no variable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._system.arrays import Array
from .._system.system import System


class Part(NamedTuple):
    """One or more independent blocks, as ascending indices."""

    rows: Array
    columns: Array


def block_labels(system: System) -> tuple[Array, Array]:
    """The block of each row and of each variable. The two sides of a pair share a block."""
    count, pairs = len(system.rows), np.arange(system.pairs)
    entries = system.rows.pattern.tocoo()
    tails, heads = np.r_[entries.row, pairs], np.r_[count + entries.col, system.pairs + pairs]
    graph = sp.coo_array((np.ones(len(tails)), (tails, heads)), shape=(count + system.size,) * 2)
    labels = connected_components(graph, directed=False)[1]
    return labels[:count], labels[count:]


def split(system: System, marked: Array, bundle: int) -> list[Part]:
    """The blocks that hold a `marked` row. Neighbours share a part until it has about `bundle` variables.

    Bundling spares thousands of tiny blocks a solver call each.
    """
    row_block, column_block = block_labels(system)
    blocks = np.unique(row_block[marked])
    sizes = np.maximum(np.bincount(column_block, minlength=len(row_block) + system.size)[blocks], 1)
    part_of = np.full(len(row_block) + system.size, -1)
    count = filled = 0
    for block, size in zip(blocks.tolist(), sizes.tolist()):
        if count == 0 or filled + size > bundle:
            count, filled = count + 1, 0
        part_of[block], filled = count - 1, filled + size
    return list(map(Part, _members(part_of[row_block], count), _members(part_of[column_block], count)))


def _members(labels: Array, count: int) -> list[Array]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
