"""Splits a system into components that share no variable."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._system.arrays import Array, connected_labels, members, pattern, selector
from .._system.system import System
from .reduction import Part, Reduced, Relation

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State

_BUNDLE = 400  # variables of small components that share one solver call
_SEARCH_PARTS = 32  # the search takes components one by one only when they are about this few
_RETRY_PARTS = 8


def bundles(state: State, context: Context) -> Reduced | None:
    """For a first solution. Bundling spares thousands of tiny components a solver call each."""
    return _split(state, context, _BUNDLE)


def smaller_bundles(state: State, context: Context) -> Reduced | None:
    """After a bundle has failed as a whole."""
    return _split(state, context, state.system.size // _RETRY_PARTS)


def components(state: State, context: Context) -> Reduced | None:
    return _split(state, context, min(_BUNDLE, state.system.size // _SEARCH_PARTS))


def _split(state: State, context: Context, bundle: int) -> Reduced | None:
    """Leaves out the components that the origin solves, where it is the sparsest solution, and those that are done."""
    system = state.system
    if math.isfinite(system.budget):  # it couples everything that counts
        return None
    count, row_labels, labels = system.fact(component_labels)
    rest = system.origin()
    unsolved, matters = np.zeros((2, count), bool)
    unsolved[row_labels[system.violated_rows(rest, context.tolerance)]] = True
    if system.objective is not None:
        unsolved[labels[system.objective.pattern.indices]] = matters[labels[system.objective.pattern.indices]] = True
    if state.x is not None:
        matters[labels[system.sparsity.columns]] = True
        rest, unsolved = np.where(matters[labels], rest, state.x), unsolved & matters
    sizes = np.maximum(np.bincount(labels, minlength=count), 1)
    chosen = np.flatnonzero(unsolved)
    part_of, parts, filled = np.full(count, -1), 0, 0
    for component in chosen[np.argsort(sizes[chosen], kind="stable")].tolist():  # a hard one must not starve the rest
        if parts == 0 or filled + sizes[component] > bundle:
            parts, filled = parts + 1, 0
        part_of[component], filled = parts - 1, filled + sizes[component]
    if parts == 1 and unsolved.all():
        return None
    systems = []
    for rows, columns in zip(members(part_of[row_labels], parts), members(part_of[labels], parts)):
        context.clock.check()
        systems.append(Part(system.part(rows, columns, rest), columns))
    # A variable outside the parts is certainly nonzero only if its bounds say so with room for their error.
    lower, upper = system.folded(system.bounds.widened(system.allowance(rest)))[:2]
    error = np.where((lower > 0) | (upper < 0), 0.0, np.inf)
    return Reduced(systems, Relation.EQUIVALENT, rest, error)


def component_labels(system: System) -> tuple[int, Array, Array]:
    """The number of components, and that of each row and each variable. A pair or a group lies in one."""
    entries, pairs = system.rows.pattern, system.pairs
    joined = sp.vstack([entries[:pairs] + entries[pairs : 2 * pairs], entries[2 * pairs :]], format="csr")
    count, row_labels, labels = connected_labels(
        sp.vstack([joined, system.sparsity.members, _coupled_by_objective(system)], format="csr")
    )
    return count, np.r_[row_labels[:pairs], row_labels[: joined.shape[0]]], labels


def _coupled_by_objective(system: System) -> sp.csr_array:
    """A row for each set of variables that the objective does not take apart, from the pattern of its Hessian."""
    terms = None if system.objective is None else system.objective.nonlinear
    if terms is None:
        return sp.csr_array((0, system.size))
    if ca.OP_FABS in terms.operations:  # its second derivative is zero, and shows nothing
        return terms.pattern
    coupled = pattern(terms.hessian(system.start, np.ones(1)))
    used = np.flatnonzero(np.diff(coupled.indptr))
    return sp.csr_array(coupled[used] + selector(used, system.size))
