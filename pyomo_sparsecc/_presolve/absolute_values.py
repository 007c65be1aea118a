"""Writes each |u| as p + q, with u = p − q and 0 ≤ p ⊥ q ≥ 0. An NLP solver stalls at a kink, and not at a pair."""

from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, selector, widened
from .._state.context import Context
from .._state.state import State
from .._system.bounds import Bounds
from .._system.nonlinear import NonlinearTerms
from .._system.reduction import Part, Reduced, Relation
from .._system.rows import Rows


def without_absolute_values(state: State, context: Context) -> Reduced | None:
    system = state.system
    if not any(ca.OP_FABS in terms.kinds for terms in system.nonlinear_terms):
        return None
    signs = np.where(system.bounds.lower >= 0, 1, np.where(system.bounds.upper <= 0, -1, 0))
    count = sum(_count_kinks(terms, signs) for terms in system.nonlinear_terms)
    size, smoother = system.size + 2 * count, _Smoother(signs, count)
    rows = smoother.smooth(system.rows)
    objective = None if system.objective is None else smoother.smooth(system.objective)
    if not count:
        return Reduced.to(replace(system, rows=rows, objective=objective), Relation.EQUIVALENT)
    p, q = (selector(system.size + k * count + np.arange(count), size) for k in (0, 1))
    arguments = NonlinearTerms(smoother.symbols, ca.vertcat(*smoother.arguments))
    ties = Rows(sp.csr_array(q - p), np.zeros(count), arguments, np.arange(count)).with_linear_terms_moved()
    rows = rows.stacked(Rows(sp.vstack([p, q], format="csr"), np.zeros(2 * count))).stacked(ties)

    # The rows of G come first, then those of H, then the constraints.
    own, new = np.arange(len(system.rows)), len(system.rows) + np.arange(3 * count).reshape(3, count)
    g, h = system.sides(own)
    order = np.r_[g, new[0], h, new[1], own[2 * system.pairs :], new[2]]
    lower, upper, row_lower, row_upper = system.bounds
    zeros, infinities = np.zeros(2 * count), np.full(2 * count, np.inf)
    parts = partial(_positive_and_negative_parts, arguments, count)
    smooth = replace(
        system,
        rows=rows.take(order),
        pairs=system.pairs + count,
        bounds=Bounds(
            np.r_[lower, zeros],
            np.r_[upper, infinities],
            np.r_[row_lower, np.zeros(3 * count)][order],
            np.r_[row_upper, infinities, np.zeros(count)][order],
        ),
        sparsity=system.sparsity.widened(size),
        start=np.r_[system.start, np.nan_to_num(parts(system.start))],
        row_unit=np.r_[system.row_unit, np.ones(3 * count)][order],
        row_error=np.r_[system.row_error, np.zeros(3 * count)][order],
        objective=objective,
    )
    return Reduced([Part(smooth, np.arange(system.size), helpers=parts)], Relation.EQUIVALENT)


def _count_kinks(terms: NonlinearTerms, signs: Array) -> int:
    sign_of = _by_symbol(terms.symbols, signs)
    return sum(not sign_of.get(node.dep(0).element_hash()) for node in terms.nodes({ca.OP_FABS}))


def _by_symbol(symbols: ca.SX, signs: Array) -> dict[int, int]:
    return {symbol.element_hash(): sign for symbol, sign in zip(ca.vertsplit(symbols), signs.tolist())}


class _Smoother:
    """Rebuilds terms in the variables (x, p, q), and collects the argument u of each abs as it meets it.

    The abs of a variable whose bounds give its sign has no kink, and needs no pair.
    """

    def __init__(self, signs: Array, count: int) -> None:
        size = len(signs)
        self.symbols, self.arguments = ca.SX.sym("x", size + 2 * count), list[ca.SX]()
        entries, self._sign_of = ca.vertsplit(self.symbols), _by_symbol(self.symbols, signs)
        self._x, self._p, self._q = entries[:size], entries[size : size + count], entries[size + count :]

    def smooth(self, rows: Rows) -> Rows:
        terms = None
        if rows.nonlinear is not None:
            terms = NonlinearTerms(self.symbols, ca.vertcat(*rows.nonlinear.fold(self._x, ca.SX, self._apply)))
        matrix = widened(rows.matrix, self.symbols.numel())
        return Rows(matrix, rows.constant, terms, rows.nonlinear_rows).with_linear_terms_moved()

    def _apply(self, code: int, parts: list[ca.SX]) -> ca.SX:
        if code != ca.OP_FABS:
            return ca.SX.unary(code, *parts) if len(parts) == 1 else ca.SX.binary(code, *parts)
        if sign := self._sign_of.get(parts[0].element_hash()):
            return sign * parts[0]
        self.arguments += parts
        return self._p[len(self.arguments) - 1] + self._q[len(self.arguments) - 1]


def _positive_and_negative_parts(arguments: NonlinearTerms, count: int, x: Array) -> Array:
    """p and q at x. An argument may hold an inner abs, so they are worked out again until nothing changes."""
    parts = np.zeros(2 * count)
    for _ in range(count):
        u = arguments.values(np.r_[x, parts])
        parts, before = np.r_[u.clip(0), (-u).clip(0)], parts
        if np.array_equal(parts, before, equal_nan=True):
            break
    return parts
