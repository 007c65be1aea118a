"""Reads the two sides of a Complementarity. Pyomo validates nothing here, and its own helpers misread several forms."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import value
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression, replace_expressions
from pyomo.core.expr.numvalue import is_fixed, is_numeric_data, is_potentially_variable, native_numeric_types

from .._errors import ModelError
from .._system.tolerances import NO_BOUND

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


def scaling_factors(model: Any) -> dict[int, tuple[Any, float]]:
    """core.scale_model rescales variables but leaves pairs as they were, so that step is made up here."""
    factors = getattr(model.model(), "component_scaling_factor_map", {})
    return {id(v): (v, factor) for v, factor in factors.items() if factor != 1 and v.is_variable_type()}


def read_pair(pair: Any, factors: dict[int, tuple[Any, float]], substitution: dict[int, Any]) -> Pair:
    """`substitution` undoes the scaling `factors` in an expression."""
    form = _read_sides(pair, *(_read_side(pair, _with_own_bounds(pair, side, factors)) for side in pair._args))
    return _substituted(form, substitution) if substitution else form


def written_range(pair: Any) -> Mixed | None:
    """A range against a bare expression, before equal or infinite ends have simplified it. Else None."""
    sides = [_read_side(pair, _with_own_bounds(pair, side, {})) for side in pair._args]
    for first, second in (sides, sides[::-1]):
        if isinstance(first, _Range) and isinstance(second, _Free):
            return Mixed(*first, second.expression)
    return None


def _substituted(part: Any, substitution: dict[int, Any]) -> Any:
    if isinstance(part, Equation):
        return Equation(_substituted(part.left, substitution), _substituted(part.right, substitution), part.partner)
    if isinstance(part, (Inequalities, Ordered, Mixed)):
        return type(part)(*(_substituted(entry, substitution) for entry in part))
    return replace_expressions(part, substitution, remove_named_expressions=True)


def _with_own_bounds(pair: Any, side: Any, factors: dict[int, tuple[Any, float]]) -> Any:
    """A lone variable against a function stands for the range of its own bounds, as in GAMS and JuMP."""
    if not _is_variable(side):
        return side
    other = pair._args[pair._args[0] is side]
    if _is_variable(other) or not isinstance(_read_side(pair, other), _Free):
        return side
    if side.fixed:
        return side, side, side
    ends = [side.lower, side.upper]
    if id(side) in factors:  # the pair is read in the original units
        factor = factors[id(side)][1]
        ends = [end if end is None else end / factor for end in ends][:: 1 if factor > 0 else -1]
    return ends[0], side, ends[1]


def _read_sides(pair: Any, first: _Side, second: _Side) -> Pair:
    if isinstance(first, _Free):
        first, second = second, first
    if isinstance(second, _Free):
        return _read_against_expression(pair, first, second.expression)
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


def _read_against_expression(pair: Any, side: _Side, free: Any) -> Pair:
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
        return _read_mixed(pair, side, free)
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


def _read_mixed(pair: Any, side: _Range, free: Any) -> Pair:
    lower, upper = _end(pair, side.lower), _end(pair, side.upper)
    if lower == upper:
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
