"""The range of nonlinear terms over a box, by Pyomo's interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.contrib.fbbt import interval

from .._system.arrays import Array
from .._system.nonlinear import NonlinearTerms

Interval = tuple[float, float]
_EVERYTHING = -math.inf, math.inf


def _product(*ends: float) -> Interval:
    """Pyomo's rule takes 0 · ∞ for anything, which loses the sign of a product of nonnegative factors."""
    corners = [a * b if a and b else 0.0 for a in ends[:2] for b in ends[2:]]
    return min(corners), max(corners)


_RULES: dict[int, Callable[..., Interval]] = {
    ca.OP_ADD: interval.add,
    ca.OP_SUB: interval.sub,
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda low, high, *divisor: _product(low, high, *interval.inv(*divisor, 0.0)),
    ca.OP_INV: lambda *ends: interval.inv(*ends, 0.0),
    ca.OP_POW: lambda *ends: interval.power(*ends, 0.0),
    ca.OP_CONSTPOW: lambda *ends: interval.power(*ends, 0.0),
    ca.OP_SQ: lambda *ends: interval.power(*ends, 2, 2, 0.0),
    ca.OP_SQRT: lambda low, high: (math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))),
    ca.OP_NEG: lambda low, high: (-high, -low),
    ca.OP_TWICE: lambda low, high: (2 * low, 2 * high),
    ca.OP_ASSIGN: lambda low, high: (low, high),
    ca.OP_FABS: interval.interval_abs,
    ca.OP_EXP: interval.exp,
    ca.OP_LOG: interval.log,
    ca.OP_SIN: lambda *_: (-1.0, 1.0),
    ca.OP_COS: lambda *_: (-1.0, 1.0),
}


class Ranges(NamedTuple):
    lower: Array  # of each term
    upper: Array
    nearest_pole: float  # the least distance of an argument of log, a divisor or a negative power's base from zero
    crosses_pole: bool  # whether a divisor, or a negative power's base, takes both signs
    largest_exponential: float  # the most that exp, or a power above the fourth, can be


def ranges(terms: NonlinearTerms, lower: Array, upper: Array) -> Ranges:
    nearest, crosses, largest = math.inf, False, 0.0

    def apply(code: int, arguments: list[Interval]) -> Interval:
        nonlocal nearest, crosses, largest
        exponent = arguments[1] if code in (ca.OP_POW, ca.OP_CONSTPOW) else (1.0, 1.0)
        if code in (ca.OP_LOG, ca.OP_INV, ca.OP_DIV) or exponent[0] < 0:
            low, high = arguments[code == ca.OP_DIV]
            nearest, crosses = min(nearest, max(low, -high, 0.0)), crosses or low < 0 < high
        try:
            result = _RULES[code](*(end for argument in arguments for end in argument))
        except (KeyError, ArithmeticError, ValueError, InfeasibleConstraintException, IntervalException):
            result = _EVERYTHING
        if not result[0] <= result[1]:
            result = _EVERYTHING
        if code == ca.OP_EXP or exponent[1] > 4:
            largest = max(largest, -result[0], result[1])
        return result

    found = np.array(terms.fold(list(zip(lower.tolist(), upper.tolist())), lambda number: (number, number), apply))
    return Ranges(found[:, 0], found[:, 1], nearest, crosses, largest)
