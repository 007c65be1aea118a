"""Measures a point on the user's own expressions, with none of the compiled rows."""

import heapq
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._basics.arrays import Array
from .components import varying_sides
from .evaluation import Evaluator
from .pairs import Equation, Form, Inequalities, Ordered
from .reader import Reading


class Measurement(NamedTuple):
    worst: list[tuple[str, float]]  # the most violated rows and bounds, worst first
    objective: float | None

    @property
    def residual(self) -> float:
        return self.worst[0][1] if self.worst else 0.0

    def holds(self, tolerance: float) -> bool:
        return self.residual <= tolerance and (self.objective is None or math.isfinite(self.objective))

    @property
    def worst_row(self) -> str | None:
        return self.worst[0][0] if self.worst else None


def measure(reading: Reading, x: Array) -> Measurement:
    components, value = reading.components, Evaluator()
    integers = [reading.variables[j] for j in reading.system.integers.tolist()]
    with holding(reading.variables, x.tolist()):
        errors = [(_pair_error(form, value), pair) for pair, form in reading.forms]
        errors += [(_constraint_error(row, value), row) for row in components.constraints]
        variables = {id(v): v for v in (*reading.variables, *components.variables) if v._value is not None}
        errors += [
            (_outside(v._value, *v.bounds), v) for key, v in variables.items() if key not in components.unbounded
        ]
        errors += [(abs(v.value - np.rint(v.value)), v) for v in integers]
        objective = None if components.objective is None else value(components.objective.expr)
    worst = heapq.nlargest(3, (entry for entry in errors if entry[0]), key=lambda entry: entry[0]) or errors[:1]
    return Measurement([(component.name, float(error)) for error, component in worst], objective)


@contextmanager
def holding(variables: list[Any], values: list[float]) -> Iterator[None]:
    """Goes past set_value, which would clear the stale flags."""
    before = [variable._value for variable in variables]
    try:
        for variable, value in zip(variables, values):
            variable._value = value
        yield
    finally:
        for variable, value in zip(variables, before):
            variable._value = value


def _pair_error(form: Form, value: Evaluator) -> float:
    if isinstance(form, Equation):
        return _outside(value(form.left) - value(form.right), 0.0, 0.0)
    if isinstance(form, Ordered):
        return _outside(value(form.larger) - value(form.smaller), 0.0, None)
    if isinstance(form, Inequalities):
        g, h = (value(side.larger) - value(side.smaller) for side in form)
        return abs(min(g, h)) if math.isfinite(g + h) else math.inf
    lower, body, upper, free = map(value, form)
    if not math.isfinite(body + free):
        return math.inf
    return max(abs(max(min(free, body - lower), body - upper)), _outside(body, lower, upper))


def _constraint_error(constraint: Any, value: Evaluator) -> float:
    if (sides := varying_sides(constraint)) is not None:
        return _outside(value(sides[0]) - value(sides[1]), sides[2], 0.0)
    lower, body, upper = constraint.to_bounded_expression()
    return _outside(value(body), None if lower is None else value(lower), None if upper is None else value(upper))


def _outside(number: float, lower: float | None, upper: float | None) -> float:
    if not math.isfinite(number := float(number)):
        return math.inf
    return max(0.0, 0.0 if lower is None else float(lower) - number, 0.0 if upper is None else number - float(upper))
