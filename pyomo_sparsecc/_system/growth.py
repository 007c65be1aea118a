"""How nonlinear terms grow along a ray x + t·d as t → ∞, by arithmetic on their leading terms.

No number of points on a ray shows that: t^−0.0002 still falls steadily at t = 1e40, and yet is bounded.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from .._basics.arrays import Array
from .._basics.tolerances import ROUNDING
from .nonlinear import NonlinearTerms

Order = tuple[float, ...]  # (e, p, q) stands for exp(e·t) · t^p · log(t)^q. The larger tuple grows faster.
CONSTANT, LINEAR, _LOGARITHMIC = (0.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_NOTHING = (-math.inf, 0.0, 0.0)
_FALLS_FAST = (0.0, -100.0, 0.0)  # stands for what falls faster than any power, as exp(−t²) does
_MOST_TERMS = 12  # further ones join the rest, which matters only if all these cancel
_ORDER_DIGITS = 12  # so that three thirds are one


class Unknown(Exception):
    """The function has no rule, or may have no value far out."""


class Series(NamedTuple):
    """Σ coefficient · order, the fastest first, plus a rest of unknown sign that grows no faster than `rest`."""

    terms: tuple[tuple[Order, float], ...] = ()
    rest: Order = _NOTHING

    @classmethod
    def of(cls, terms: Iterable[tuple[Order, float]], rest: Order = _NOTHING) -> Series:
        """Adds up those of one order. A sum that is rounding error beside its own terms is zero."""
        alike: dict[Order, list[float]] = {}
        for order, coefficient in terms:
            if order > rest and coefficient:
                alike.setdefault(order, []).append(coefficient)
        kept = []
        for order in sorted(alike, reverse=True):
            total, size = sum(alike[order]), sum(map(abs, alike[order]))
            if not size < math.inf and abs(total) != size:
                raise Unknown
            if not abs(total) < ROUNDING * size:
                kept.append((order, total))
        return cls(tuple(kept[:_MOST_TERMS]), kept[_MOST_TERMS][0] if len(kept) > _MOST_TERMS else rest)

    @classmethod
    def line(cls, constant: float, slope: float = 0.0) -> Series:
        return cls.of([(LINEAR, slope), (CONSTANT, constant)])

    @property
    def order(self) -> Order:
        return self.terms[0][0] if self.terms else self.rest

    @property
    def sign(self) -> int:
        """For all large t; 0 if that is not known."""
        return int(np.sign(self.terms[0][1])) if self.terms else 0

    @property
    def constant(self) -> float | None:
        """Its value, if that does not depend on t."""
        is_constant = self.rest == _NOTHING and all(order == CONSTANT for order, _ in self.terms)
        return sum(coefficient for _, coefficient in self.terms) if is_constant else None

    def plus(self, other: Series) -> Series:
        return Series.of(self.terms + other.terms, max(self.rest, other.rest))

    def times(self, other: Series | float) -> Series:
        other = other if isinstance(other, Series) else Series.line(other)
        products = [(_sum(a, b), _nonzero(c * d)) for a, c in self.terms for b, d in other.terms]
        return Series.of(products, max(_sum(self.order, other.rest), _sum(other.order, self.rest)))


def _sum(first: Order, second: Order) -> Order:
    if _NOTHING in (first, second):
        return _NOTHING
    return tuple(float(f"{a + b:.{_ORDER_DIGITS}g}") * (abs(a + b) > ROUNDING * abs(a)) for a, b in zip(first, second))


def _nonzero(coefficient: float) -> float:
    """A term must not vanish by underflow."""
    if not abs(coefficient) > 0:
        raise Unknown
    return float(coefficient)


def _factored(x: Series) -> tuple[Order, float, Series]:
    """m, c and u with x = c·m·(1 + u), where u falls to zero."""
    if not x.terms:
        raise Unknown
    (order, coefficient), smaller = x.terms[0], x._replace(terms=x.terms[1:])
    return order, coefficient, smaller.times(Series(((tuple(-a for a in order), 1 / coefficient),)))


def _near_one(u: Series, slope: float) -> Series:
    """1 + slope·u + O(u²)."""
    return u.times(slope).plus(Series.of([(CONSTANT, 1.0)], _sum(u.order, u.order)))


def _power(x: Series, exponent: Series) -> Series:
    if (p := exponent.constant) is None:
        return _exp(exponent.times(_log(x)))
    if p % 1 == 0 and 0 <= p < _MOST_TERMS:
        return reduce(Series.times, [x] * int(p), Series.line(1.0))
    order, coefficient, u = _factored(x)
    lead = _sum(CONSTANT, tuple(p * a for a in order)), _nonzero(np.float64(coefficient) ** p)
    return Series((lead,)).times(_near_one(u, p))


def _log(x: Series) -> Series:
    (e, p, q), coefficient, u = _factored(x)
    if q or not 0 < coefficient < math.inf:
        raise Unknown
    terms = (LINEAR, e), (_LOGARITHMIC, p), (CONSTANT, math.log(coefficient))
    return u.plus(Series.of(terms, _sum(u.order, u.order)))


def _exp(x: Series) -> Series:
    large = {order: coefficient for order, coefficient in x.terms if order >= CONSTANT}
    if x.rest >= CONSTANT or large.keys() - {LINEAR, _LOGARITHMIC, CONSTANT}:
        if x.sign < 0 and x.order > CONSTANT:
            return Series(rest=_FALLS_FAST if x.order > _LOGARITHMIC else CONSTANT)
        raise Unknown
    order, factor = (large.get(LINEAR, 0.0), large.get(_LOGARITHMIC, 0.0), 0.0), np.exp(large.get(CONSTANT, 0.0))
    if not factor:
        return Series(rest=order)
    return Series(((order, float(factor)),)).times(_near_one(x._replace(terms=x.terms[len(large) :]), 1.0))


def _magnitude(x: Series) -> Series:
    return x.times(float(x.sign)) if x.terms else x


def _levelling_off(limit: float) -> Callable[[Series], Series]:
    """The rule for an odd function that comes within O(1/x) of its limit."""

    def rule(x: Series) -> Series:
        if x.sign and x.order > CONSTANT:
            return Series(((CONSTANT, limit * x.sign),), tuple(-a for a in x.order))
        return Series(rest=CONSTANT)

    return rule


_RULES: dict[int, Callable[..., Series]] = {
    ca.OP_ADD: Series.plus,
    ca.OP_SUB: lambda x, y: x.plus(y.times(-1.0)),
    ca.OP_MUL: Series.times,
    ca.OP_DIV: lambda x, y: x.times(_power(y, Series.line(-1.0))),
    ca.OP_INV: lambda x: _power(x, Series.line(-1.0)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SQ: lambda x: x.times(x),
    ca.OP_SQRT: lambda x: _power(x, Series.line(0.5)),
    ca.OP_NEG: lambda x: x.times(-1.0),
    ca.OP_TWICE: lambda x: x.times(2.0),
    ca.OP_ASSIGN: lambda x: x,
    ca.OP_FABS: _magnitude,
    ca.OP_EXP: _exp,
    ca.OP_LOG: _log,
    ca.OP_SINH: lambda x: _exp(x).times(0.5).plus(_exp(x.times(-1.0)).times(-0.5)),
    ca.OP_COSH: lambda x: _exp(x).times(0.5).plus(_exp(x.times(-1.0)).times(0.5)),
    ca.OP_TANH: _levelling_off(1.0),
    ca.OP_ATAN: _levelling_off(math.pi / 2),
    ca.OP_SIN: lambda _: Series(rest=CONSTANT),
    ca.OP_COS: lambda _: Series(rest=CONSTANT),
}


def along_ray(terms: NonlinearTerms, x: Array, direction: Array) -> list[Series]:
    """One for each term. Raises `Unknown` unless each has a value for all large t."""

    def apply(code: int, parts: list[Series]) -> Series:
        numbers = [part.constant for part in parts]
        if None not in numbers and code not in (ca.OP_ADD, ca.OP_SUB):
            operation = ca.DM.unary if len(parts) == 1 else ca.DM.binary
            return Series.line(float(operation(code, *map(ca.DM, numbers))))
        if code not in _RULES:
            raise Unknown
        return _RULES[code](*parts)

    return terms.fold(list(map(Series.line, x.tolist(), direction.tolist())), Series.line, apply)
