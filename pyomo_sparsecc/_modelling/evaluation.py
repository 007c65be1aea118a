"""The value of a Pyomo expression in double precision, without recursion.

Pyomo's own evaluation drops to single precision wherever it meets a float32 constant.
"""

from __future__ import annotations

import math
from typing import Any

from pyomo.core.expr import Expr_ifExpression, LinearExpression, MonomialTermExpression
from pyomo.core.expr.numvalue import native_types


class Evaluator:
    """Remembers each subexpression, so it serves only while no variable or parameter changes."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, float]] = {}  # holds each node too, so that its id stays its own

    def __call__(self, expression: Any) -> float:
        """NaN where the expression is undefined or holds something without a value."""
        try:
            return self._walk(expression) if _is_compound(expression) else _leaf(expression)
        except (ValueError, ArithmeticError, TypeError):
            return math.nan

    def _walk(self, root: Any) -> float:
        known, pending = self._known, [root]
        while pending:
            node = pending[-1]
            if id(node) in known:
                pending.pop()
            elif node.__class__ is LinearExpression:
                known[id(node)] = node, self._linear(node.args)
            else:
                parts = self._needed(node)
                if waiting := [part for part in parts if _is_compound(part) and id(part) not in known]:
                    pending += waiting
                    continue
                numbers = [known[id(part)][1] if id(part) in known else _leaf(part) for part in parts]
                is_choice = isinstance(node, Expr_ifExpression)
                known[id(node)] = node, numbers[0] if is_choice else float(node._apply_operation(numbers))
        return known[id(root)][1]

    def _needed(self, node: Any) -> list[Any]:
        """The branch that an `Expr_if` does not take may well be undefined."""
        if not isinstance(node, Expr_ifExpression):
            return list(node.args)
        if math.isnan(condition := self(node.args[0])):
            raise ValueError
        return [node.args[1 if condition else 2]]

    def _linear(self, terms: list[Any]) -> float:
        total = 0.0
        for term in terms:
            if term.__class__ is MonomialTermExpression:
                coefficient, variable = term.args
                total += (coefficient if coefficient.__class__ is float else self(coefficient)) * float(variable._value)
            else:
                total += self(term)
        return total


def _is_compound(node: Any) -> bool:
    return node.__class__ not in native_types and getattr(node, "is_expression_type", bool)()


def _leaf(node: Any) -> Any:
    if isinstance(node, str):  # an argument of an external function
        return node
    number = node(exception=False) if callable(node) else node
    return number if isinstance(number, str) else float(number)
