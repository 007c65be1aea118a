"""A shift variable for each thing that `repair` may move."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.core import Constraint

from .._errors import ModelError
from .._modelling.names import names_of
from .movables import check_has_value, is_value
from .moving import Moves
from .value_domains import keep_in_domain


class Shift(NamedTuple):
    variable: Any
    of_value: Any = None  # the parameter or fixed variable, if it moves one


def add_shifts(moves: Moves, things: list[tuple[str, list[Any]]]) -> dict[str, Shift]:
    """A variable for each, by name. It has a sign where only one way of moving can help."""
    active = {id(constraint) for constraint in moves.original.constraints}
    paired = {id(side) for pair in moves.original.pairs for side in pair._args}
    shifts: dict[str, Shift] = {}
    for thing, entries in things:
        usable = [entry for entry in entries if entry.ctype is not Constraint or id(entry) in active]
        if entries and not usable:
            raise ModelError(f"Constraint '{thing}' is not active. Activate it, or leave it out of `relax`.")
        names = names_of(usable)
        if usable and not any(is_value(entry) or entry.has_lb() or entry.has_ub() for entry in usable):
            raise ModelError(f"'{thing}' has no bound to move. Give it one, or leave it out of `relax`.")
        for name, entry in zip(names, usable):
            if not {name, f"{name}.lb", f"{name}.ub"} & shifts.keys():
                shifts.update((name + end, shift) for end, shift in _shifts_of(moves, entry, id(entry) in paired))
    return shifts


def _shifts_of(moves: Moves, entry: Any, is_paired: bool) -> Iterator[tuple[str, Shift]]:
    def new_shift(lower: float | None, upper: float | None) -> Any:
        shift = moves.new_variable()
        shift.bounds = lower, upper
        return shift

    if is_value(entry):
        check_has_value(entry)
        moves.move_value(entry, shift := moves.new_variable())
        keep_in_domain(moves, entry, shift)
        yield "", Shift(shift, entry)
    elif entry.ctype is Constraint:
        moves.move_row(entry, shift := new_shift(None if entry.has_lb() else 0.0, None if entry.has_ub() else 0.0))
        yield "", Shift(shift)
    else:
        zero, (has_lb, has_ub) = None if is_paired else 0.0, (end is not None for end in entry.bounds)
        lower = new_shift(None, zero) if has_lb else 0  # a tighter bound may help where it ends a pair's range
        upper = new_shift(zero, None) if has_ub else 0
        moves.move_bounds(entry, lower, upper)
        yield from [(".lb", Shift(lower))] * has_lb + [(".ub", Shift(upper))] * has_ub
