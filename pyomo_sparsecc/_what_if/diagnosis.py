"""Why a model has no solution, in the user's names: a conflict, and faults of structure."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._basics.arrays import Array
from .._basics.clock import Stopped
from .._basics.effort import LARGE_WORK
from .._display import listed
from .._modelling.counting import Counting, Way
from .._modelling.names import names_of
from .._modelling.reader import Reading, read
from .._presolve.scaling import in_best_units
from .._state.context import Context
from .._state.state import State
from .._structure.structure import structural_faults
from .._system.system import System
from .conflict import Conflict, find_conflict


def conflict_of(model: Any, reading: Reading, closest: Array, context: Context) -> tuple[tuple[str, ...], bool]:
    """The names, and whether none of them can be left out."""
    if reading.components.ordered_sets:
        in_order = Counting(reading.variables, [Way()] * len(reading.variables))
        try:
            reading = read(model, in_order, clock=context.clock, keeps_bounds=False)
        except Stopped:
            return (), False
    system, owners = reading.system.sparsity_alone().objective_alone(), reading.owners
    if (objective := reading.system.objective) is not None and objective.nonlinear is not None:
        # It has a value only within the domains of its functions.
        system = system.constrained(objective, np.array([-np.inf]), np.array([np.inf]))
        owners = [*owners, reading.components.objective]
    return named_conflict(system, owners, reading.variable_names, closest, context)


def named_conflict(
    system: System, owners: list[Any], variables: list[str], closest: Array, context: Context
) -> tuple[tuple[str, ...], bool]:
    numbers: dict[int, int] = {}
    labels = np.array([numbers.setdefault(id(owner), len(numbers)) for owner in owners], int)
    conflict = find_conflict(system, labels, closest, context)
    return _names(conflict, system, owners, variables), conflict.is_irreducible


def _names(conflict: Conflict, system: System, owners: list[Any], variables: list[str]) -> tuple[str, ...]:
    rows = np.flatnonzero(conflict.rows).tolist()
    names = names_of(owners[i] for i in rows)
    for k, i in enumerate(rows):
        if owners[i].is_variable_type() and owners[i].fixed:  # at a value outside its bounds
            names[k] += ".lb" if system.rows.constant[i] < system.bounds.row_lower[i] else ".ub"
    for end, is_used in (("lb", conflict.lower), ("ub", conflict.upper)):
        names += [f"{variables[j]}.{end}" for j in np.flatnonzero(is_used[: len(variables)]).tolist()]
    return tuple(dict.fromkeys(names))


def conflict_sentences(names: tuple[str, ...], is_irreducible: bool) -> list[str]:
    if not names:
        return []
    doubt = [] if is_irreducible else ["The search for a smaller set was cut short."]
    return [f"{'These cannot hold together' if len(names) > 1 else 'This cannot hold'}: {listed(names)}.", *doubt]


def structure_sentences(reading: Reading, state: State, context: Context) -> list[str]:
    """For a system that looks as if it was meant to have as many rows as variables."""
    faults = None
    if reading.system.objective is None and reading.system.work <= LARGE_WORK:
        with steady_arithmetic(), suppress(Stopped):
            (part,) = in_best_units(State(reading.system, context.tolerance), context).parts
            # A flat direction may stall a method, but never rules a solution out.
            closest = None if state.proven.inconsistent else part.project(state.best_point)
            faults = structural_faults(part.system, closest, context.clock)
    if faults is None:
        return []

    def variables(columns: Array) -> str:
        return listed([reading.variable_names[j] for j in columns.tolist() if j < len(reading.variables)])

    sentences = []
    if excess := faults.variables.excess:
        members = faults.variables.members
        among = "has no equation or pair" if len(members) == 1 else f"are {excess} more than their equations and pairs"
        sentences.append(f"The system is not square: {variables(members)} {among}.")
    if excess := faults.rows.excess:
        rows = list(dict.fromkeys(names_of(reading.owners[i] for i in faults.rows.members.tolist())))
        among = "has no unfixed variable" if len(rows) == 1 else f"are {excess} more than their variables"
        sentences.append(f"The system is not square: {listed(rows)} {among}.")
    if len(faults.flat):
        sentences.append(
            f"At the closest point, no row changes in a direction that moves {variables(faults.flat)}. If those are "
            "prices, fix one as the numeraire."
        )
    return sentences
