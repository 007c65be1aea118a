"""What a compiled row depends on, so that a later reading can tell whether it still holds."""

from typing import Any

from pyomo.core.expr.numvalue import is_fixed, native_numeric_types

from .evaluation import Evaluator

Data = list[tuple[Any, float]]  # parameters, fixed variables and expressions of those, each with its value


class Outdated(Exception):
    """More than numbers has changed, so the model must be read from the start."""


def is_same(expression: Any, before: Any) -> bool:
    """Pyomo changes no expression in place, but for what a named one holds."""
    are_numbers = expression.__class__ in native_numeric_types and before.__class__ in native_numeric_types
    return expression is before or (are_numbers and expression == before)


def is_unchanged(data: Data, value: Evaluator) -> bool:
    if not all(is_fixed(node) for node, _ in data if node.is_potentially_variable()):
        raise Outdated
    return all(value(node) == number for node, number in data)
