"""Counts changes as nonzeros, by measuring each variable from its reference."""

from functools import partial

import numpy as np

from .._basics.arrays import Array
from .._basics.tolerances import MACHINE_ERROR
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Part, Reduced, Relation
from .._system.system import System


def from_references(state: State, context: Context) -> Reduced | None:
    system, reference = state.system, state.system.sparsity.reference
    if not reference.any():
        return None
    part = Part(system.from_references(), np.arange(system.size), offset=reference)
    return Reduced([part], Relation.EQUIVALENT, complete=partial(_on_bounds, system))


def _on_bounds(system: System, x: Array) -> Array:
    """Adding the reference back must not leave a changed entry a rounding error away from zero, or from a bound."""
    reference = system.sparsity.reference
    for end in (*system.box, np.zeros(len(x))):
        is_there = (np.abs(x - end) <= MACHINE_ERROR * (np.abs(reference) + np.abs(x))) & (x != reference)
        x = np.where(is_there, end, x)
    return x
