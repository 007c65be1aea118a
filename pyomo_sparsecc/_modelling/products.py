"""Reads products of two affine expressions, without putting them on the tape."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

from .._basics.tolerances import MACHINE_ERROR
from .._system.quadratic_terms import Products, QuadraticTerms
from .evaluation import sum_without_dust
from .tape import Operand, Tape

Product = tuple[int, int, float]  # the numbers of two forms, and a weight


class Forms:
    """Numbers the affine expressions that are factors. One that is used many times is read once."""

    def __init__(
        self, column_of: Callable[[Any], int], number: Callable[[Any], float], inside: Callable[[Any], Any]
    ) -> None:
        self._column_of, self._number, self._inside = column_of, number, inside
        self._known: dict[int, tuple[Any, int | None]] = {}  # holds each node too, so that its id stays its own
        self._entries: list[dict[int, float]] = []
        self._offsets: list[float] = []

    def product(self, node: Any, factor: float, number: Callable[[Any], float]) -> Product | None:
        """None unless it is a product or a square of affine expressions. `number` reads what is outside those."""
        if node.__class__ is nodes.ProductExpression and all(map(_varies, node.args)):
            left, right = node.args
        elif node.__class__ is nodes.PowExpression and not _varies(node.args[1]) and number(node.args[1]) == 2:
            left = right = node.args[0]
        else:
            return None
        if left.__class__ is nodes.MonomialTermExpression and left is not right:
            factor, left = factor * number(left.args[0]), left.args[1]
        if (first := self._form(left)) is None or (second := self._form(right)) is None:
            return None
        return first, second, factor

    def _form(self, node: Any) -> int | None:
        if (known := self._known.get(id(node))) is None:
            known = self._known[id(node)] = node, self._read(node)
        return known[1]

    def _read(self, root: Any) -> int | None:
        pending, constants, terms = [(root, 1.0)], [], []
        while pending:
            node, factor = pending.pop()
            if node.__class__ is VarData and not node.fixed:
                terms.append((node, factor))
            elif not _varies(node):
                constants.append(factor * self._number(node))
            elif node.is_variable_type():
                terms.append((node, factor))
            elif (parts := self._parts(node, factor)) is None:
                return None
            else:
                pending += reversed(parts)
        entries, sizes = dict[int, float](), dict[int, float]()
        for variable, factor in terms:
            column = self._column_of(variable)
            entries[column], sizes[column] = entries.get(column, 0.0) + factor, sizes.get(column, 0.0) + abs(factor)
        entries = {column: entry for column, entry in entries.items() if abs(entry) > MACHINE_ERROR * sizes[column]}
        if not entries or not np.isfinite(sum(sizes.values()) + sum(constants)):
            return None
        self._entries.append(entries)
        self._offsets.append(sum_without_dust(constants))
        return len(self._offsets) - 1

    def _parts(self, node: Any, factor: float) -> list[tuple[Any, float]] | None:
        if isinstance(node, nodes.ProductExpression):
            left, right = node.args if not _varies(node.args[0]) else node.args[::-1]
            return None if _varies(left) else [(right, factor * self._number(left))]
        if isinstance(node, nodes.SumExpression):
            return [(term, factor) for term in node.args]
        if node.is_named_expression_type():
            return [(self._inside(node), factor)]
        if isinstance(node, nodes.NegationExpression):
            return [(node.args[0], -factor)]
        is_quotient = isinstance(node, nodes.DivisionExpression) and not _varies(node.args[1])
        return [(node.args[0], factor / divisor)] if is_quotient and (divisor := self._number(node.args[1])) else None

    def as_terms(self, products: list[list[Product]], width: int) -> QuadraticTerms:
        """One term for each list."""
        left, right, weights = np.array([product for own in products for product in own]).T
        used, sides = np.unique(np.r_[left, right].astype(int), return_inverse=True)
        entries = [self._entries[k] for k in used.tolist()]
        layout = np.array([column for own in entries for column in own]), np.cumsum([0, *map(len, entries)])
        forms = sp.csr_array(([entry for own in entries for entry in own.values()], *layout), (len(used), width))
        forms.sort_indices()
        owners = np.repeat(np.arange(len(products)), list(map(len, products)))
        merged = Products(owners, sides[: len(left)], sides[len(left) :], weights).merged(len(used))
        return QuadraticTerms(forms, np.array(self._offsets)[used], merged, len(products))

    def on_tape(self, products: list[Product], tape: Tape) -> list[Operand]:
        """For rows that have other nonlinear terms beside them."""
        forms = {k: self._form_on_tape(k, tape) for product in products for k in product[:2]}
        return [tape.times(weight, tape.apply(ca.OP_MUL, forms[a], forms[b])) for a, b, weight in products]

    def _form_on_tape(self, number: Any, tape: Tape) -> Operand:
        terms: list[Operand] = [tape.times(entry, tape.variable(j)) for j, entry in self._entries[number].items()]
        return tape.total([*terms, self._offsets[number]])


def _varies(node: Any) -> bool:
    if node.__class__ in native_numeric_types or not hasattr(node, "is_potentially_variable"):
        return False
    return bool(node.is_potentially_variable() and not (node.is_variable_type() and node.fixed))
