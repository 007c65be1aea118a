"""Takes out the free, uncounted variables that one equation defines and no other row uses, such as a total cost."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array, entry_rows, mask_of
from .._system.reduction import Part, Reduced, Relation
from .._system.rows import Rows
from .._system.system import System

_ROUNDS = 10


class _Definitions(NamedTuple):
    """rows(x) = targets, where row k holds variables[k] with the coefficient slopes[k]."""

    rows: Rows
    targets: Array
    variables: Array
    slopes: Array


def without_defined_variables(state: State, context: Context) -> Reduced | None:
    """One that the objective holds is replaced there by its definition."""
    system, objective = state.system, state.system.objective
    kept, is_left, rounds = np.ones(len(system.rows), bool), np.ones(system.size, bool), []
    for _ in range(_ROUNDS):
        rows, variables, slopes = _defined(system, objective, kept)
        if not len(rows):
            break
        found = _Definitions(system.rows.take(rows), system.bounds.row_lower[rows], variables, slopes)
        if objective is not None and (weights := -objective.matrix[:, variables].toarray()[0] / slopes).any():
            shifted = replace(found.rows, constant=found.rows.constant - found.targets)
            objective = objective.stacked(shifted).combined(np.r_[1.0, weights])
        kept[rows], is_left[variables] = False, False
        rounds.append(found)
    if not rounds:
        return None
    columns = np.flatnonzero(is_left)
    part = Part(replace(system, objective=objective).part(np.flatnonzero(kept), columns), columns)
    complete = partial(_completed, rounds)
    return Reduced([part], Relation.EQUIVALENT, np.zeros(system.size), rest_is_fixed=True, complete=complete)


def _defined(system: System, objective: Rows | None, kept: Array) -> tuple[Array, Array, Array]:
    """The rows, their variables and the coefficients."""
    lower, upper, row_lower, row_upper = system.bounds
    may_go = (kept @ system.rows.pattern == 1) & np.isinf(lower) & np.isinf(upper) & ~system.rows.in_nonlinear_terms
    may_go &= ~mask_of(system.sparsity.columns, system.size)
    in_objective = np.zeros(system.size, bool)
    if objective is not None:
        may_go &= ~objective.in_nonlinear_terms
        in_objective[objective.matrix.indices] = True
    matrix = system.rows.matrix
    entries = np.flatnonzero(may_go[matrix.indices] & (kept & (row_lower == row_upper))[entry_rows(matrix)])
    rows, first = np.unique(entry_rows(matrix)[entries], return_index=True)
    variables, slopes = matrix.indices[entries[first]], matrix.data[entries[first]]
    # A function with a limited domain constrains its arguments, even if nothing uses its value.
    dropped = system.rows.is_nonlinear[rows] & ~in_objective[variables]
    terms = system.rows.take(rows[dropped]).nonlinear
    chosen = ~dropped if terms is not None and not terms.is_total else np.ones(len(rows), bool)
    return rows[chosen], variables[chosen], slopes[chosen]


def _completed(rounds: list[_Definitions], x: Array) -> Array:
    """Solves each definition for its variable, the last one taken out first."""
    for rows, targets, variables, slopes in reversed(rounds):
        x[variables] += (targets - rows(x)) / slopes
    return x
