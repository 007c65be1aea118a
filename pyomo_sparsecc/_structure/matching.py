"""Which variable belongs to which pair or equation, and whether the system is square."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from .._basics.arrays import Array, mask_of, ones_at, pattern, scale
from .._system.system import System

_ROUNDS = 10  # each matches one more layer of multipliers, and a plain matching takes whatever is left
_KEY_DIGITS = 9  # a row and its column agree to more, despite rounding, and others hardly ever to so many
_SPARE_SHARE = 0.02  # of the equations or variables, and at least one, may be too many, as Walras' law gives


@dataclass(frozen=True)
class Matching:
    """The *conditions* are the pairs and then the equations. Each has at most one variable, and the reverse."""

    rows: Array  # of each condition: the equation, or the side opposite its own variable, or else H
    variables: Array  # of each condition, or −1
    own_slopes: Array  # of each pair: the slope of the side that holds just its variable, or 0 if neither does
    rounds: list[Array]  # the equations that were matched by symmetry, in the order in which they were found
    free: Array  # the variables that their bounds do not fix

    @property
    def square(self) -> bool:
        return len(self.rows) == len(self.free) > 0

    @property
    def complete(self) -> bool:
        """Whether it is a mixed complementarity problem: square, and each pair has a variable as one side."""
        return self.square and bool(self.own_slopes.all() and (self.variables >= 0).all())


def matching(system: System) -> Matching:
    """Pairs take the variable that is one of their sides, and equations their multiplier, known by symmetry.

    What is left is matched by Hopcroft and Karp's method.
    """
    lower, upper, row_lower, row_upper = system.folded(system.bounds)
    return matching_among(system, system.general_rows[row_lower == row_upper], lower < upper)


def matching_among(system: System, equations: Array, is_free: Array) -> Matching:
    pairs = system.pairs
    sides, columns, slopes = system.singletons
    usable = (sides < 2 * pairs) & is_free[columns]
    sides, columns, slopes = sides[usable], columns[usable], slopes[usable]
    sides, columns, slopes = (part[_may_be_own(system, sides, columns)] for part in (sides, columns, slopes))
    owned = maximum_matching(ones_at(sides % max(pairs, 1), columns, (pairs, system.size)))
    rows, own_slopes = pairs + np.arange(pairs), np.zeros(pairs)
    is_own = np.flatnonzero(owned[sides % max(pairs, 1)] == columns)[::-1]  # reversed, so that G wins over H
    rows[sides[is_own] % max(pairs, 1)] = system.partners(sides[is_own])
    own_slopes[sides[is_own] % max(pairs, 1)] = slopes[is_own]

    equations = equations[system.rows.pattern[equations] @ is_free > 0]
    rows, variables = np.r_[rows, equations], np.r_[owned, np.full(len(equations), -1)]
    entries = pattern(system.rows.pattern[rows])
    rounds = _match_by_symmetry(system, rows, entries, variables, is_free) if len(equations) else []

    left, spare = (
        np.flatnonzero(variables < 0),
        np.flatnonzero(is_free & ~mask_of(variables[variables >= 0], system.size)),
    )
    if len(left) and len(spare):
        found = maximum_matching(entries[left][:, spare])
        variables[left[found >= 0]] = spare[found[found >= 0]]
        if len(left) == len(spare):
            variables[left[found < 0]] = np.delete(spare, found[found >= 0])
    return Matching(rows, variables, own_slopes, rounds, np.flatnonzero(is_free))


def _may_be_own(system: System, sides: Array, columns: Array) -> Array:
    """A mask of these lone sides. Of two, a pair takes the variable that no other wants, or else the usual side."""
    is_double, is_second = mask_of(sides, 2 * system.pairs)[system.partners(sides)], sides >= system.pairs
    is_usual = is_second == (2 * np.sum(is_second & ~is_double) > np.sum(~is_double))
    claims = np.zeros(2 * system.pairs)
    claims[sides] = (np.bincount(columns, minlength=system.size)[columns] == 1) * (1 + is_usual)
    return claims[sides] >= claims[system.partners(sides)]


def is_square(system: System, may_hold: bool = True) -> bool:
    """Whether Newton's method applies: the pairs and equations are about as many as the variables.

    Where each pair has a variable of its own as one side, any number of other variables, such as tolls, can be held.
    Without pairs the count must be exact, since an LP then does as well and minds the inequalities too.
    """
    structure = system.fact(matching)
    matched = np.count_nonzero(structure.variables >= 0)
    spare = max(len(structure.rows), len(structure.free)) - matched
    if not matched or (structure.variables[: system.pairs] < 0).any():
        return False
    if system.affine and not system.pairs:
        return not spare
    return bool(spare <= max(1, _SPARE_SHARE * matched) or (may_hold and system.pairs and structure.own_slopes.all()))


def maximum_matching(graph: sp.csr_array) -> Array:
    """The column of each row, or −1."""
    narrow = graph.data, graph.indices.astype(np.int32), graph.indptr.astype(np.int32)  # as older SciPy needs
    return maximum_bipartite_matching(sp.csr_array(narrow, shape=graph.shape), perm_type="column").astype(int)


def _match_by_symmetry(
    system: System, rows: Array, entries: sp.csr_array, variables: Array, is_free: Array
) -> list[Array]:
    """In optimality conditions, an equation's row repeats the column of its multiplier. Updates `variables`."""
    rng, rounds = np.random.default_rng(0), []
    marks, probes = rng.integers(1, 2**36, system.size).astype(float), rng.uniform(1, 2, (2, system.size))
    users = scale(system.rows.matrix[rows], system.row_unit[rows])
    is_equation = np.arange(len(rows)) >= system.pairs
    row_lengths, column_lengths = entries @ is_free, entries.sum(axis=0)
    for _ in range(_ROUNDS):
        matched = variables >= 0
        taken = mask_of(variables[matched], system.size)
        left, spare = np.flatnonzero(is_equation & ~matched), np.flatnonzero(is_free & ~taken)
        # A sum of random marks stands for a pattern. Among equal ones, the whole length decides, and then the
        # direction of the entries.
        row_keys, column_keys = entries[left] @ (marks * taken), ((marks[variables] * matched) @ entries)[spare]
        row_ties = np.divide(*(users[left] @ (probe * taken) for probe in probes))
        column_ties = np.divide(*(((probe[variables] * matched) @ users)[spare] for probe in probes))
        row_order = np.lexsort((np.nan_to_num(row_ties).round(_KEY_DIGITS), row_lengths[left], row_keys))
        column_order = np.lexsort((np.nan_to_num(column_ties).round(_KEY_DIGITS), column_lengths[spare], column_keys))
        row_keys, column_keys = row_keys[row_order], np.r_[column_keys[column_order], np.inf]
        rank = np.arange(len(left)) - np.searchsorted(row_keys, row_keys)
        places = np.minimum(np.searchsorted(column_keys, row_keys) + rank, len(spare))
        found = (column_keys[places] == row_keys) & (row_keys > 0)
        if not found.any():
            break
        rounds.append(left[row_order[found]])
        variables[rounds[-1]] = spare[column_order[places[found]]]
    return rounds


def skew_weights(structure: Matching, jacobian: sp.csr_array, pair_weights: Array) -> Array:
    """A factor for each condition's row, such that an equation's row cancels the column of its variable.

    `jacobian` has the conditions' rows. Optimality conditions then have a matrix that is skew but for their Hessian.
    """
    variables, size = structure.variables, jacobian.shape[1]
    weights = np.r_[pair_weights * structure.own_slopes, np.zeros(len(variables) - len(pair_weights))]
    probe = np.random.default_rng(0).uniform(1, 2, size)
    for found in structure.rounds:
        known = weights != 0
        along_row = jacobian[found] @ (probe * mask_of(variables[known], size))
        along_column = ((weights * probe[variables]) @ jacobian)[variables[found]]
        weights[found] = np.nan_to_num(-along_column / along_row, posinf=0.0, neginf=0.0)
    return with_positive_diagonal(structure, jacobian, weights)


def with_positive_diagonal(structure: Matching, jacobian: sp.csr_array, weights: Array) -> Array:
    """An equation that holds its own variable gets the sign that makes that entry positive."""
    equations = np.flatnonzero(structure.variables >= 0)
    equations = equations[equations >= len(structure.own_slopes)]
    if len(equations):
        signs = np.sign(jacobian[equations, structure.variables[equations]]).ravel()
        weights[equations] = np.where(signs != 0, signs * np.abs(weights[equations]), weights[equations])
    return weights
