"""The continuous system that a choice of the integer variables leaves."""

from dataclasses import replace

from .._basics.arrays import Array
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Reduced, Relation
from .._system.system import System


def incumbents_integers(state: State, context: Context) -> Reduced:
    return Reduced.to(with_choice(state.system, state.point), Relation.RESTRICTION)


def with_choice(system: System, x: Array) -> System:
    """The integer variables become numbers in the rows, so that price × choice is linear."""
    held = system.with_integers_of(x)
    choice, start = held.bounds.lower[system.integers], x.clip(*held.bounds[:2])
    objective = None if system.objective is None else system.objective.with_values(system.integers, choice)
    return replace(held, rows=system.rows.with_values(system.integers, choice), objective=objective, start=start)
