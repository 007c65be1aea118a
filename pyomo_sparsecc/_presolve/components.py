"""Splits a system into components that share no variable."""

import math

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, connected_labels, members, pattern, selector
from .._state.context import Context
from .._state.state import State
from .._structure.monotone import gap_hessian
from .._system.reduction import Part, Reduced, Relation
from .._system.system import System

_MOST_ALONE = 32  # small components of one sort, beyond which a solver call for each would cost more than it does
_BUNDLE = 400  # variables: about where a solver's arithmetic begins to outweigh the cost of calling it


def components(state: State, context: Context) -> Reduced | None:
    """A part for each component that needs a search. The others stay at the origin, or at the incumbent."""
    if math.isfinite(state.system.budget):  # it couples everything that counts
        return None
    rest, is_open = _at_rest(state)
    return _split(state.system, context, [[k] for k in _smallest_first(state.system, is_open)], rest)


def components_or_bundles(state: State, context: Context) -> Reduced | None:
    """The same, but many small components of one sort share their parts. Those at rest form one more."""
    system = state.system
    (rest, is_open), (count, _, labels) = _at_rest(state), system.fact(component_labels)
    sizes, sorts = np.bincount(labels, minlength=count).clip(1), _sorts(system)
    is_small = is_open & (2 * sizes <= _BUNDLE)
    is_small[labels[system.integers]] = False  # one tree for several would multiply their nodes
    # Monotone components follow one plan together or apart, and thinning splits them again.
    are_monotone = is_small.sum() > 1 and system.fact(gap_hessian, context.clock) is not None
    is_bundled = is_small & (are_monotone | (np.bincount(sorts, is_small)[sorts] > _MOST_ALONE))
    groups = [np.flatnonzero(~is_open).tolist()] if not is_open.all() else []
    for sort in np.unique(sorts[is_bundled]):
        alike = np.flatnonzero(is_bundled & (sorts == sort))
        groups += [bundle.tolist() for bundle in np.array_split(alike, math.ceil(sizes[alike].sum() / _BUNDLE))]
    groups += [[k] for k in _smallest_first(system, is_open & ~is_bundled)]
    return _split(system, context, groups, rest)


def counts_in_several(state: State, context: Context) -> bool:
    """Whether more than one component has something that counts."""
    labels = state.system.fact(component_labels)[2]
    return len(np.unique(labels[state.system.sparsity.columns])) > 1


def _at_rest(state: State) -> tuple[Array, Array]:
    """A point, and a mask of the components in which it may not be the best solution.

    The origin is the sparsest wherever it is a solution. The incumbent will do wherever nothing counts.
    """
    system = state.system
    count, row_labels, labels = system.fact(component_labels)
    rest, (is_open, matters) = system.origin(), np.zeros((2, count), bool)
    is_open[row_labels[system.violated_rows(rest, state.tolerance) | system.out_of_proportion(rest)]] = True
    if system.objective is not None:
        in_objective = labels[system.objective.pattern.indices]
        is_open[in_objective] = matters[in_objective] = True
    if state.x is None:
        return rest, is_open
    matters[labels[system.sparsity.columns]] = True
    return np.where(matters[labels], rest, state.x), is_open & matters


def _smallest_first(system: System, chosen: Array) -> list[int]:
    """So that under a time limit a hard component cannot starve the others."""
    count, _, labels = system.fact(component_labels)
    order = np.argsort(np.bincount(labels, minlength=count), kind="stable")
    return order[chosen[order]].tolist()


def _sorts(system: System) -> Array:
    """For each component, a number that says whether it has pairs, is nonlinear, and is square by count."""
    count, row_labels, labels = system.fact(component_labels)
    pairs = np.bincount(row_labels[: system.pairs], minlength=count)
    equations = np.bincount(row_labels, system.bounds.row_lower == system.bounds.row_upper, count)
    is_square = pairs + equations == np.bincount(labels, minlength=count)
    return (pairs > 0) + 2 * (np.bincount(row_labels, system.rows.is_nonlinear, count) > 0) + 4 * is_square


def _split(system: System, context: Context, groups: list[list[int]], rest: Array) -> Reduced | None:
    """A part for each group of components."""
    count, row_labels, labels = system.fact(component_labels)
    part_of = np.full(count, -1)
    for k, group in enumerate(groups):
        part_of[group] = k
    if len(groups) == 1 and (part_of == 0).all():
        return None
    parts = []
    for rows, columns in zip(members(part_of[row_labels], len(groups)), members(part_of[labels], len(groups))):
        context.clock.check()
        parts.append(Part(system.part(rows, columns, rest), columns))
    # A variable outside the parts is certainly nonzero only if its bounds say so with room for their error.
    lower, upper = system.folded(system.bounds.widened(system.allowance(rest)))[:2]
    return Reduced(parts, Relation.EQUIVALENT, rest, np.where((lower > 0) | (upper < 0), 0.0, np.inf))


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
    if ca.OP_FABS in terms.kinds:  # its second derivative is zero, and shows nothing
        return terms.pattern
    coupled = pattern(terms.hessian(system.start, np.ones(1)))
    used = np.flatnonzero(np.diff(coupled.indptr))
    return sp.csr_array(coupled[used] + selector(used, system.size))
