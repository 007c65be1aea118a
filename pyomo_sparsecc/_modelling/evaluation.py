"""The value of a Pyomo expression in double precision, at any depth of nesting.

Pyomo's own evaluation drops to single precision wherever it meets a float32 constant.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    Expr_ifExpression,
    LinearExpression,
    MonomialTermExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import native_numeric_types

from .._basics.tolerances import MACHINE_ERROR

DEEPEST = 100  # levels of recursion: at up to three frames each, well within Python's limit


def sum_without_dust(terms: Sequence[float]) -> float:
    """Zero if the sum is rounding error beside its terms, as 0.3 − 0.1 − 0.2 is."""
    total = sum(terms, 0.0)
    return 0.0 if len(terms) > 1 and abs(total) < MACHINE_ERROR * sum(map(abs, terms)) else total


class TooDeep(Exception):
    """Carries a subexpression that must be dealt with first."""


class Evaluator:
    """Remembers each subexpression, so it serves only while no variable or parameter changes."""

    def __init__(self, total: Callable[[list[float]], float] = sum) -> None:
        self._total = total
        self._known: dict[int, tuple[Any, Any]] = {}  # holds each node too, so that its id stays its own

    def __call__(self, expression: Any) -> float:
        """NaN where the expression is undefined or holds something without a value."""
        if expression.__class__ is float:
            return expression
        pending = [expression]
        while True:
            try:
                number = float(self._value(pending[-1], DEEPEST))
            except TooDeep as deep:
                pending.append(deep.args[0])
            except (ValueError, ArithmeticError, TypeError):
                return math.nan
            else:
                pending.pop()
                if not pending:
                    return number

    def _value(self, node: Any, depth: int) -> Any:
        kind = node.__class__
        if kind is VarData:
            return float(node._value)
        if kind in native_numeric_types:
            return float(node)
        if kind is LinearExpression:  # nearly every term of a large model passes through this loop
            total = 0.0
            for term in node.args:
                if term.__class__ is MonomialTermExpression:
                    factor, variable = term.args
                    total += (factor if factor.__class__ is float else self._value(factor, depth)) * float(
                        variable._value
                    )
                else:
                    total += self._value(term, depth)
            return total
        if id(node) in self._known:
            return self._known[id(node)][1]
        if kind is ProductExpression and depth:
            left, right = node.args
            number = self._value(left, depth - 1) * self._value(right, depth - 1)
        elif not getattr(node, "is_expression_type", bool)():
            number = node(exception=False) if callable(node) else node
            return number if isinstance(number, str) else float(number)  # an external function may take text
        elif not depth:
            raise TooDeep(node)
        elif isinstance(node, Expr_ifExpression):  # the other branch may well be undefined
            number = self._value(node.args[1 if self._value(node.args[0], depth - 1) else 2], depth - 1)
        elif isinstance(node, SumExpression):
            number = self._total([self._value(part, depth - 1) for part in node.args])
        else:
            number = float(node._apply_operation([self._value(part, depth - 1) for part in node.args]))
        self._known[id(node)] = node, number
        return number
