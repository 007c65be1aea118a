"""The range of nonlinear terms over a box, by interval arithmetic (Moore, *Interval Analysis*, 1966)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from .._basics.arrays import Array
from .nonlinear import NonlinearTerms

Interval = tuple[float, float]
_EVERYTHING = -math.inf, math.inf


def _product(left: Interval, right: Interval) -> Interval:
    """0 · ∞ counts as 0, which keeps the sign of a product of nonnegative factors."""
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _reciprocal(x: Interval) -> Interval:
    low, high = x
    if low < 0 < high or low == high == 0:
        return _EVERYTHING
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def _magnitude(x: Interval) -> Interval:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _rising(function: Callable[[float], float], least_argument: float = -math.inf) -> Callable[[Interval], Interval]:
    """The rule for an increasing function. Arguments outside its domain belong to no solution."""
    return lambda x: (float(function(max(x[0], least_argument))), float(function(max(x[1], least_argument))))


def _power(base: Interval, exponent: Interval) -> Interval:
    p = exponent[0]
    if p != exponent[1]:  # x^y = exp(y log x)
        return _rising(np.exp)(_product(exponent, _rising(np.log)(base))) if base[0] >= 0 else _EVERYTHING
    if p < 0:
        return _reciprocal(_power(base, (-p, -p)))
    power = _rising(lambda x: np.float64(x) ** p, 0.0 if p % 1 else -math.inf)
    return power(_magnitude(base) if p % 2 == 0 else base)


_RULES: dict[int, Callable[..., Interval]] = {
    ca.OP_ADD: lambda x, y: (x[0] + y[0], x[1] + y[1]),
    ca.OP_SUB: lambda x, y: (x[0] - y[1], x[1] - y[0]),
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda x, y: _product(x, _reciprocal(y)),
    ca.OP_INV: _reciprocal,
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SQ: lambda x: _power(x, (2.0, 2.0)),
    ca.OP_SQRT: _rising(np.sqrt, 0.0),
    ca.OP_NEG: lambda x: (-x[1], -x[0]),
    ca.OP_TWICE: lambda x: (2 * x[0], 2 * x[1]),
    ca.OP_ASSIGN: lambda x: x,
    ca.OP_FABS: _magnitude,
    ca.OP_EXP: _rising(np.exp),
    ca.OP_LOG: _rising(np.log, 0.0),
    ca.OP_ATAN: _rising(np.arctan),
    ca.OP_SINH: _rising(np.sinh),
    ca.OP_COSH: lambda x: _rising(np.cosh)(_magnitude(x)),
    ca.OP_TANH: _rising(np.tanh),
    ca.OP_ASINH: _rising(np.arcsinh),
    ca.OP_ACOSH: _rising(np.arccosh, 1.0),
    ca.OP_SIN: lambda _: (-1.0, 1.0),
    ca.OP_COS: lambda _: (-1.0, 1.0),
}


class Ranges(NamedTuple):
    lower: Array  # of each term
    upper: Array
    nearest_pole: float  # the least distance of an argument of log, a divisor or a negative power's base from zero
    crosses_pole: bool  # whether a divisor, or a negative power's base, takes both signs
    largest_exponential: float  # the most that exp, or a power above the fourth, can be


def ranges(terms: NonlinearTerms, lower: Array, upper: Array) -> Ranges:
    """An operation without a rule, or with an undefined result, may take any value."""
    nearest, crosses, largest = math.inf, False, 0.0

    def apply(code: int, arguments: list[Interval]) -> Interval:
        nonlocal nearest, crosses, largest
        exponent = arguments[1] if code in (ca.OP_POW, ca.OP_CONSTPOW) else (1.0, 1.0)
        if code in (ca.OP_LOG, ca.OP_INV, ca.OP_DIV) or exponent[0] < 0:
            low, high = arguments[code == ca.OP_DIV]
            nearest, crosses = min(nearest, max(low, -high, 0.0)), crosses or low < 0 < high
        result = _RULES[code](*arguments) if code in _RULES else _EVERYTHING
        if not result[0] <= result[1]:
            result = _EVERYTHING
        if code == ca.OP_EXP or exponent[1] > 4:
            largest = max(largest, -result[0], result[1])
        return result

    found = np.array(terms.fold(list(zip(lower.tolist(), upper.tolist())), lambda number: (number, number), apply))
    return Ranges(found[:, 0], found[:, 1], nearest, crosses, largest)
