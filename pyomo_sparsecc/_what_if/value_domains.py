"""Keeps a parameter or a fixed variable within its domain while `repair` moves it."""

from __future__ import annotations

import math
from typing import Any

from pyomo.core import Binary, Integers, quicksum, value
from pyomo.core.expr.numvalue import native_numeric_types

from .._basics.tolerances import NOISE
from .._modelling.pairs import Equation, Ordered
from .moving import Moves


def keep_in_domain(moves: Moves, entry: Any, shift: Any) -> None:
    """Exactly for an interval, even steps or a finite set. Any other domain is widened to an interval."""
    domain, start = _domain(entry), value(entry)
    *ends, step = domain.get_interval()
    inward = NOISE * max(abs(start), 1.0)  # from an open end
    shift.bounds = tuple(
        None if end is None else end - start + sign * inward * (end not in domain) for end, sign in zip(ends, (1, -1))
    )
    if step == 1:
        shift.domain = Integers
    elif step:
        (steps := moves.new_variable()).domain = Integers
        moves.ties.append((shift, Equation(shift, step * steps)))
    elif domain.isfinite():
        choices = [(member - start, moves.new_variable()) for member in _members(domain) if member != start]
        for _, is_chosen in choices:
            is_chosen.domain = Binary
        moves.ties.append((shift, Equation(shift, quicksum(move * is_chosen for move, is_chosen in choices))))
        moves.ties.append((shift, Ordered(quicksum(is_chosen for _, is_chosen in choices), 1.0)))


def accepted_shift(entry: Any, shift: float) -> float | None:
    """The shift to within rounding, such that Pyomo takes the sum as the new value. None if it takes none."""
    domain, start = _domain(entry), value(entry)
    lower, upper, step = domain.get_interval()
    target = min(max(start + shift, -math.inf if lower is None else lower), math.inf if upper is None else upper)
    if step:
        target = start + step * round(shift / step)
    elif domain.isfinite():
        target = min(_members(domain), key=lambda member: abs(member - target))
    nearest = shift if start + shift == target else float(target - start)
    candidates = nearest, math.nextafter(nearest, -math.inf), math.nextafter(nearest, math.inf)
    return next((candidate for candidate in candidates if _is_valid(entry, start + candidate)), None)


def _domain(entry: Any) -> Any:
    return (entry.parent_component() if entry.is_parameter_type() else entry).domain


def _members(domain: Any) -> list[float]:
    return sorted(member for member in domain if member.__class__ in native_numeric_types)


def _is_valid(entry: Any, number: float) -> bool:
    if not entry.is_parameter_type():
        return number in entry.domain
    try:
        entry.parent_component()._validate_value(entry.index(), number)  # its domain, and its `validate` rule
    except ValueError:
        return False
    return True
