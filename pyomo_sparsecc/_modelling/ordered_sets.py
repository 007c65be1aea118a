"""Special ordered sets as pairs. In a set of level k, the nonzero members lie among k neighbours."""

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core import quicksum

from .pairs import Inequalities, Ordered


def pairs_of_set(sos: Any, keeps_bounds: Callable[[Any], bool]) -> Iterator[Inequalities]:
    """A member's sign spares it an abs, but only if it is sure to keep the bounds that give that sign."""
    members = [variable for variable, _ in sorted(sos.get_items(), key=lambda member: member[1])]
    return _separated([_magnitude(member) if keeps_bounds(member) else abs(member) for member in members], sos.level)


def _separated(sizes: list[Any], level: int) -> Iterator[Inequalities]:
    """All is zero on one side or the other of the k − 1 members in the middle, and so on in each half."""
    if len(sizes) > level:
        left = (len(sizes) - level + 1) // 2
        right = left + level - 1
        yield Inequalities(Ordered(0.0, quicksum(sizes[:left])), Ordered(0.0, quicksum(sizes[right:])))
        yield from _separated(sizes[:right], level)
        yield from _separated(sizes[left:], level)


def _magnitude(variable: Any) -> Any:
    if variable.has_lb() and variable.lb >= 0:
        return variable
    return -variable if variable.has_ub() and variable.ub <= 0 else abs(variable)
