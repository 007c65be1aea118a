"""Substitutes out the uncounted variables that one equation defines: totals, slacks and multipliers of bounds."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, entry_rows, mask_of, scale, selector
from .._basics.effort import DENSE_QP_SIZE
from .._state.context import Context
from .._state.state import State
from .._system.quadratic_terms import QuadraticTerms
from .._system.reduction import Part, Reduced, Relation
from .._system.rows import Rows
from .._system.system import System

# Each takes one level of definitions that use each other. Deeper ones stay as rows, which is only slower.
_ROUNDS = 10


class _Definitions(NamedTuple):
    """rows(x) = targets, where row k holds variables[k] with the coefficient slopes[k]."""

    rows: Rows
    targets: Array
    variables: Array
    slopes: Array


def without_defined_variables(state: State, context: Context) -> Reduced | None:
    """Free ones that no other row uses, such as a total cost. In the objective, its definition stands for each."""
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
        if objective is not None and objective.in_nonlinear_terms[variables].any():
            objective = _with_definitions_inside(objective, found)
        kept[rows], is_left[variables] = False, False
        rounds.append(found)
    if not rounds:
        return None
    columns = np.flatnonzero(is_left)
    part = Part(replace(system, objective=objective).part(np.flatnonzero(kept), columns), columns)
    complete = partial(_completed, rounds)
    return Reduced([part], Relation.EQUIVALENT, np.zeros(system.size), rest_is_fixed=True, complete=complete)


def _with_definitions_inside(objective: Rows, found: _Definitions) -> Rows:
    """In its quadratic terms. The definitions of their variables are affine."""
    terms = objective.nonlinear
    assert isinstance(terms, QuadraticTerms)
    places = selector(found.variables, terms.width).T
    matrix = sp.csr_array(sp.eye_array(terms.width) - places @ scale(found.rows.matrix, 1 / found.slopes))
    matrix = scale(matrix, np.ones(terms.width), 1.0 * ~mask_of(found.variables, terms.width))
    matrix.eliminate_zeros()
    shift = places @ ((found.targets - found.rows.constant) / found.slopes)
    return replace(objective, nonlinear=terms.substituted(matrix, shift)).with_linear_terms_moved()


def _defined(system: System, objective: Rows | None, kept: Array) -> tuple[Array, Array, Array]:
    """The rows, their variables and the coefficients."""
    lower, upper, row_lower, row_upper = system.bounds
    may_go = (kept @ system.rows.pattern == 1) & np.isinf(lower) & np.isinf(upper) & ~system.rows.in_nonlinear_terms
    may_go &= ~mask_of(np.r_[system.sparsity.columns, system.integers], system.size)
    in_objective = np.zeros(system.size, bool)
    if objective is not None:
        # A residual in a small QP goes too, which leaves that curved in every variable.
        is_qp = (
            isinstance(objective.nonlinear, QuadraticTerms) and not system.pairs and np.sum(~may_go) <= DENSE_QP_SIZE
        )
        is_residual = is_qp and (kept & system.rows.is_nonlinear) @ system.rows.pattern == 0
        may_go &= ~objective.in_nonlinear_terms | is_residual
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


def without_slack_variables(state: State, context: Context) -> Reduced | None:
    """Those that only stand for a side of a pair, so that the pair gets the defining equation as that side.

    This is the normal form. With s = F(x), x ⊥ s becomes x ⊥ F. And with F − low + high = 0, the pairs low ⊥ x − l and
    high ⊥ u − x become x − l ⊥ F + high and u − x ⊥ high, which is how the reader writes a range.
    """
    system, (sides, equations, variables) = state.system, _slacks(state.system)
    if not len(sides):
        return None
    matrix, count, targets = system.rows.matrix, len(system.rows), system.bounds.row_lower[equations]
    slopes = np.asarray(matrix[equations, variables]).ravel()
    # The side a·s + c, with e·s + rest(x) = b, is (a/e)(b − rest(x)) + c.
    sources, factors, shifts = np.arange(count), np.ones(count), np.zeros(count)
    sources[sides], factors[sides] = equations, -matrix.data[matrix.indptr[sides]] / slopes
    shifts[sides] = system.rows.constant[sides] - factors[sides] * targets
    kept, columns = np.delete(np.arange(count), equations), np.delete(np.arange(system.size), variables)
    rows = system.rows.take(sources[kept], columns).scaled(factors[kept], np.ones(len(columns)))
    smaller = replace(system.part(kept, columns), rows=replace(rows, constant=rows.constant + shifts[kept]))
    definitions = _Definitions(system.rows.take(equations), targets, variables, slopes)
    complete, rest = partial(_completed_within, definitions, system.box), np.zeros(system.size)
    # Two rows become one, which has the tolerance of only one of them.
    return Reduced([Part(smaller, columns)], Relation.EXACTLY_EQUIVALENT, rest, rest_is_fixed=True, complete=complete)


def _slacks(system: System) -> tuple[Array, Array, Array]:
    """Sides that are one variable, that variable's only other row, and the variable. Each pair keeps a lone side."""
    sides, variables, _ = (part[system.singletons.rows < 2 * system.pairs] for part in system.singletons)
    row_lower, row_upper = system.bounds[2:]
    unbounded = system.bounds._replace(lower=np.full(system.size, -np.inf), upper=np.full(system.size, np.inf))
    may_go = np.logical_and(*(np.equal(*ends) for ends in zip(system.box, system.folded(unbounded)[:2])))
    may_go &= (system.rows.pattern.sum(axis=0) == 2) & ~system.rows.in_nonlinear_terms
    may_go &= ~mask_of(np.r_[system.sparsity.columns, system.integers], system.size)
    if system.objective is not None:
        may_go[system.objective.pattern.indices] = False
    equations = (np.arange(len(system.rows)) @ system.rows.pattern).astype(int)[variables] - sides
    sides, equations, variables = (part[may_go[variables]] for part in (sides, equations, variables))
    lengths = np.diff(system.rows.pattern.indptr)[equations]
    keeps_lone_side = np.isin(system.partners(sides), system.singletons.rows) | (lengths == 2)
    chosen = np.flatnonzero((row_lower == row_upper)[equations] & (lengths > 1) & keeps_lone_side)
    chosen = chosen[np.argsort(lengths[chosen], kind="stable")]  # a multiplier's equation is shorter than a balance
    for labels in (sides % max(system.pairs, 1), equations):
        chosen = chosen[np.sort(np.unique(labels[chosen], return_index=True)[1])]
    return sides[chosen], equations[chosen], variables[chosen]


def _completed_within(found: _Definitions, box: tuple[Array, Array], x: Array) -> Array:
    """A slack that is zero but for rounding error must not fall outside its bounds."""
    x[found.variables] = np.clip(_completed([found], x), *box)[found.variables]
    return x


def _completed(rounds: list[_Definitions], x: Array) -> Array:
    """Solves each definition for its variable, the last one taken out first."""
    for rows, targets, variables, slopes in reversed(rounds):
        x[variables] += (targets - rows(x)) / slopes
    return x
