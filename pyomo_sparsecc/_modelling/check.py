"""Measures a point on the user's own expressions, with Pyomo's arithmetic and none of the compiled rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pyomo.core.expr import evaluate_expression
from pyomo.core.expr.numvalue import native_numeric_types

from .._system.arrays import Array
from .pairs import Equation, Inequalities, Pair
from .reader import Reading


class Measurement(NamedTuple):
    worst: list[tuple[str, float]]  # the most violated rows and bounds, worst first
    objective: float | None

    @property
    def residual(self) -> float:
        return self.worst[0][1] if self.worst else 0.0

    @property
    def worst_row(self) -> str | None:
        return self.worst[0][0] if self.worst else None


def measure(reading: Reading, x: Array) -> Measurement:
    components = reading.components
    with _holding(reading.variables, x.tolist()):
        errors = [(_pair_error(form), pair) for form, pair in zip(reading.forms, components.pairs)]
        errors += [(_outside(*map(_value, row.to_bounded_expression())), row) for row in components.constraints]
        variables = {id(v): v for v in (*reading.variables, *components.variables) if v.value is not None}
        errors += [(_outside(v.lb, v.value, v.ub), v) for v in variables.values()]
        objective = None if components.objective is None else _value(components.objective.expr)
    worst = sorted((entry for entry in errors if entry[0]), key=lambda entry: -entry[0])[:3] or errors[:1]
    return Measurement([(component.name, float(error)) for error, component in worst], objective)


@contextmanager
def _holding(variables: list[Any], values: list[float]) -> Iterator[None]:
    """Goes past set_value, which would clear the stale flags."""
    before = [variable._value for variable in variables]
    try:
        for variable, value in zip(variables, values):
            variable._value = value
        yield
    finally:
        for variable, value in zip(variables, before):
            variable._value = value


def _pair_error(form: Pair) -> float:
    if isinstance(form, Equation):
        return _outside(0.0, _value(form.left) - _value(form.right), 0.0)
    if isinstance(form, Inequalities):
        g, h = (_value(side.larger) - _value(side.smaller) for side in form)
        return abs(min(g, h)) if math.isfinite(g + h) else math.inf
    lower, body, upper, free = map(_value, form)
    if not math.isfinite(body + free):
        return math.inf
    return max(abs(max(min(free, body - lower), body - upper)), _outside(lower, body, upper))


def _outside(lower: float | None, number: float, upper: float | None) -> float:
    if not math.isfinite(number):
        return math.inf
    return max(0.0, 0.0 if lower is None else lower - number, 0.0 if upper is None else number - upper)


def _value(expression: Any) -> Any:
    """NaN where the expression is undefined."""
    if expression is None or expression.__class__ in native_numeric_types:
        return expression
    try:
        number = evaluate_expression(expression)
    except (ValueError, ArithmeticError, TypeError):
        return math.nan
    return math.nan if isinstance(number, complex) else float(number)
