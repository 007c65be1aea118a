"""Reads the two sides of a Complementarity. Pyomo validates nothing here, and its own helpers misread several forms."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import value
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    NegationExpression,
    ProductExpression,
    RangedExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import is_fixed, is_numeric_data, is_potentially_variable, native_numeric_types

from .._basics.tolerances import NO_BOUND
from .._errors import ModelError
from .view import View

_RELATIONS = (EqualityExpression, InequalityExpression, RangedExpression)


class Ordered(NamedTuple):
    """smaller ≤ larger. Kept as two expressions, so that reading builds no new ones."""

    smaller: Any
    larger: Any

    @property
    def slack(self) -> Any:
        return self.larger - self.smaller


class Inequalities(NamedTuple):
    """Both hold, and one with equality."""

    first: Ordered
    second: Ordered


class Mixed(NamedTuple):
    """lower ≤ body ≤ upper, with free ≥ 0 at the lower end, free ≤ 0 at the upper end and free = 0 between."""

    lower: Any
    body: Any
    upper: Any
    free: Any


class Equation(NamedTuple):
    left: Any
    right: Any
    partner: Any = None  # the lone variable that it was paired with, which does not enter its meaning


Pair = Inequalities | Mixed | Equation
Form = Pair | Ordered


class _Range(NamedTuple):
    lower: Any
    body: Any
    upper: Any


class _Free(NamedTuple):
    expression: Any


_FALSE = Ordered(1.0, 0.0)
_Side = Ordered | Equation | _Range | _Free


def read_pair(pair: Any, view: View) -> Pair:
    first, second = (_read_side(pair, _with_own_bounds(pair, side, view)) for side in pair._args)
    return rewritten(_read_sides(pair, first, second, view), view)


class PlainPairs:
    """Remembers the forms of the pairs whose meaning no parameter or bound can change."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, Pair, bool | None]] = {}  # with the sides, and once tested whether plain

    def read(self, pair: Any, view: View) -> Pair:
        sides, form, is_plain = self._known.get(id(pair)) or (None, None, None)
        if sides is not pair._args or form is None or view.rewrites:
            form, is_plain = read_pair(pair, view), False if view.rewrites else None
        elif not (is_plain := all(map(_is_plain, sides)) if is_plain is None else is_plain):
            form = read_pair(pair, view)
        self._known[id(pair)] = pair._args, form, is_plain
        return form


def _is_plain(side: Any) -> bool:
    if isinstance(side, (tuple, RangedExpression)):
        parts = side if isinstance(side, tuple) else side.args
        return len(parts) == 3 and all(end.__class__ in native_numeric_types for end in parts[::2])
    if isinstance(side, InequalityExpression):
        return any(part.__class__ in native_numeric_types for part in side.args) and is_potentially_variable(side)
    return isinstance(side, (SumExpression, ProductExpression, NegationExpression))


def rewritten(part: Any, view: View) -> Any:
    """A form, with each of its expressions as the view has it."""
    if not view.rewrites:
        return part
    if isinstance(part, Equation):
        return Equation(view.rewritten(part.left), view.rewritten(part.right), part.partner)
    return type(part)(*(rewritten(entry, view) for entry in part)) if isinstance(part, tuple) else view.rewritten(part)


def _with_own_bounds(pair: Any, side: Any, view: View) -> Any:
    """A lone variable against a function stands for the range of its own bounds, as in GAMS and JuMP."""
    if not _is_variable(side):
        return side
    other = pair._args[pair._args[0] is side]
    if _is_variable(other) or not isinstance(_read_side(pair, other), _Free):
        return side
    lower, upper = (side, side) if side.fixed else view.bounds(side)
    return lower, side, upper


def _read_sides(pair: Any, first: _Side, second: _Side, view: View) -> Pair:
    if isinstance(first, _Free):
        first, second = second, first
    if isinstance(second, _Free):
        return _read_against_expression(pair, first, second.expression, view)
    if isinstance(first, Equation) or isinstance(second, Equation):
        raise ModelError(
            f"Complementarity '{pair.name}' pairs an equality with another condition, which Pyomo would drop. Write "
            "two inequalities, as in complements(cost - price >= 0, q >= 0). If the equality must always hold, make "
            "it a Constraint."
        )
    one, other = _single_inequality(pair, first), _single_inequality(pair, second)
    if one is None and other is None:
        raise ModelError(f"Complementarity '{pair.name}' has no finite bound. Give each inequality a finite one.")
    if one is None or other is None:  # an infinite slack is never zero, so the other must be
        return Equation(*(one or other or ()))
    return Inequalities(one, other)


def _read_against_expression(pair: Any, side: _Side, free: Any, view: View) -> Pair:
    if isinstance(side, Equation):
        return side._replace(partner=free if _is_variable(free) else None)
    if side is _FALSE:
        return Equation(*_FALSE)
    if isinstance(side, Ordered):
        if _is_bound_on(side.smaller, side.larger):
            side = _Range(side.smaller, side.larger, math.inf)
        elif _is_bound_on(side.larger, side.smaller):
            side = _Range(-math.inf, side.smaller, side.larger)
    if isinstance(side, _Range):
        return _read_mixed(pair, side, free, view)
    raise ModelError(
        f"Complementarity '{pair.name}' pairs a bare expression with "
        f"{'another' if isinstance(side, _Free) else 'a single inequality'}, which leaves open whose bounds apply. "
        "Write two inequalities, as in complements(x >= 0, f >= 0), or a range and a bare expression, as in "
        "complements(inequality(0, x, 10), f)."
    )


def _is_variable(part: Any) -> bool:
    return bool(getattr(part, "is_variable_type", bool)())


def _is_bound_on(bound: Any, variable: Any) -> bool:
    """Between two fixed variables, either could be the bound."""
    return _is_variable(variable) and is_fixed(bound) and not (variable.fixed and is_potentially_variable(bound))


def _read_side(pair: Any, side: Any) -> _Side:
    while getattr(side, "is_named_expression_type", bool)() and getattr(side.expr, "is_logical_type", bool)():
        side = side.expr
    if isinstance(side, (bool, np.bool_)):
        if not side:
            return _FALSE
        raise ModelError(
            f"A side of Complementarity '{pair.name}' holds only constants and has collapsed to True, which no "
            "longer says whether it is tight. Declare its Params with mutable=True, or return Complementarity.Skip "
            "and state the other side as a Constraint."
        )
    if isinstance(side, (InequalityExpression, RangedExpression)) and np.any(side.strict):
        raise ModelError(f"Complementarity '{pair.name}' has a strict inequality. Use <= or >=.")
    parts = side if isinstance(side, tuple) else side.args if isinstance(side, _RELATIONS) else (side,)
    if len(parts) == 3:
        parts = (-math.inf if parts[0] is None else parts[0], parts[1], math.inf if parts[2] is None else parts[2])
    if not 1 <= len(parts) <= 3 or not all(map(_is_numeric, parts)):
        raise ModelError(
            f"Complementarity '{pair.name}' has a side of type {type(side).__name__}. Each side must be an "
            "inequality, a range, an equality or a numeric expression."
        )
    if isinstance(side, InequalityExpression):
        return Ordered(*parts)
    return (_Free, Equation, _Range)[len(parts) - 1](*parts)


def _is_numeric(part: Any) -> bool:
    if part.__class__ in native_numeric_types:
        return True
    if hasattr(part, "is_numeric_type"):
        return bool(part.is_numeric_type())
    return not isinstance(part, str) and part is not None and is_numeric_data(part)


def _read_mixed(pair: Any, side: _Range, free: Any, view: View) -> Pair:
    ends = side.lower, side.upper
    is_moving = list(map(view.may_change, ends))
    lower, upper = (value(end) if moves else _end(pair, end) for end, moves in zip(ends, is_moving))
    if lower == upper and (side.lower is side.upper or not any(is_moving)):
        return Equation(side.body, side.lower)
    if lower <= -NO_BOUND and upper >= NO_BOUND:
        return Equation(free, 0.0)
    if upper >= NO_BOUND:
        return Inequalities(Ordered(side.lower, side.body), Ordered(0.0, free))
    if lower <= -NO_BOUND:
        return Inequalities(Ordered(side.body, side.upper), Ordered(free, 0.0))
    return Mixed(*side, free)


def _single_inequality(pair: Any, side: _Side) -> Ordered | None:
    """The side's one finite inequality, or None if it has none."""
    if isinstance(side, Ordered):
        return None if _is_no_bound(side.smaller, -1) or _is_no_bound(side.larger, 1) else side
    assert isinstance(side, _Range)
    if _end(pair, side.upper) >= NO_BOUND:
        return _single_inequality(pair, Ordered(side.lower, side.body))
    if _end(pair, side.lower) <= -NO_BOUND:
        return Ordered(side.body, side.upper)
    raise ModelError(
        f"Complementarity '{pair.name}' pairs a range with another condition. Pair the range with a bare "
        "expression, as in complements(inequality(0, x, 10), f)."
    )


def _is_no_bound(part: Any, sign: int) -> bool:
    number = None if is_potentially_variable(part) else value(part, exception=False)
    return number is not None and sign * float(number) >= NO_BOUND


def _end(pair: Any, end: Any) -> float:
    if not is_fixed(end):
        raise ModelError(
            f"The range in Complementarity '{pair.name}' has a variable bound. Move the variable into the middle "
            "expression, or fix it."
        )
    number = value(end, exception=False)
    if number is None or math.isnan(number):
        raise ModelError(f"A bound of the range in Complementarity '{pair.name}' is NaN or has no value. Set it.")
    return float(number)
