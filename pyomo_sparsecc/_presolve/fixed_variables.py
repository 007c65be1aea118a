"""Takes out the variables that bounds and rows fix, and the rows and pairs that this settles."""

from dataclasses import replace

import numpy as np

from .._basics.arrays import Array, entry_rows, row_sums
from .._basics.tolerances import NOISE, ROUNDING, ROW_ERROR, TIE
from .._state.context import Context
from .._state.state import State
from .._system.reduction import Part, Reduced, Relation
from .._system.system import System

_ROUND_ENTRIES = 5_000_000  # over all rounds: some tenths of a second
_WORTHWHILE_SHARE = 0.01  # with fewer fixed, building the smaller system costs more than it saves
# Each follows one more link of a chain. What is left unfixed only makes the LPs larger.
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 200


def without_fixed_variables(state: State, context: Context) -> Reduced | None:
    """A fixed variable keeps the incumbent's value, with a bound on its error."""
    system, x = state.system, state.x
    if x is None or not state.incumbent.exact:
        return None
    error = _fixing_errors(system, x)
    fixed = np.isfinite(error)
    if fixed.sum() <= _WORTHWHILE_SHARE * system.size:
        return None
    columns, kept = np.flatnonzero(~fixed), system.rows.pattern @ ~fixed > 0
    kept &= np.isfinite(system.bounds[2:]).any(axis=0)
    kept[: 2 * system.pairs] = np.tile(np.logical_or(*system.sides(kept)), 2)
    inherited = abs(system.rows.jacobian(x)) @ np.where(fixed, error + ROW_ERROR * np.abs(x), 0.0)
    unpaid = system.sparsity.without(system.sparsity.in_use(x, error))  # a group with a fixed nonzero counts outside
    smaller = replace(system, sparsity=unpaid, row_error=system.row_error + inherited).part(
        np.flatnonzero(kept), columns, x
    )
    parts = [Part(smaller.solved_by(x[columns]), columns)] if len(columns) else []
    return Reduced(parts, Relation.EQUIVALENT, x, error, rest_is_fixed=True)


def _fixing_errors(system: System, x: Array) -> Array:
    """For each variable, how far from x it can be in any solution, if that is mere rounding; else infinity.

    If row i has a slack of s_i at x, and its other variables can give way by t_i in all, then x_j can move against
    the row by at most (s_i + t_i)/|a_ij|. This fixes the last variable of an equation, and all of a forcing row.
    """
    matrix, (lower, upper, row_lower, row_upper) = system.rows.matrix, system.bounds
    rows, columns, slopes, values = entry_rows(matrix), matrix.indices, matrix.data, system.rows(x)
    rounding = system.row_error + ROUNDING * system.terms(x)
    slacks = [np.abs(ends - values) + rounding for ends in (row_upper, row_lower)]
    for slack in slacks:
        # A small slack is room to move, unless it is rounding error beside the row's own terms.
        slack[system.rows.is_nonlinear | (slack > TIE * rounding + ROW_ERROR * system.terms(x))] = np.inf
    small = NOISE * (1 + np.abs(x))
    rise, fall = upper - x, x - lower
    rise[rise > ROW_ERROR * np.abs(x)] = fall[fall > ROW_ERROR * np.abs(x)] = np.inf
    for _ in range(np.clip(_ROUND_ENTRIES // max(matrix.nnz, 1), _FEWEST_ROUNDS, _MOST_ROUNDS)):
        blocked = np.isfinite(rise).sum() + np.isfinite(fall).sum()
        for signed, slack in ((slopes, slacks[0]), (-slopes, slacks[1])):
            gives = np.abs(slopes) * np.where(signed > 0, fall[columns], rise[columns])
            open_ended = np.isinf(gives)
            gives[open_ended] = 0.0
            moves = ((slack + row_sums(matrix, gives))[rows] - gives) / np.abs(slopes)
            known = (row_sums(matrix, open_ended)[rows] == open_ended) & (moves <= small[columns])
            np.minimum.at(rise, columns[known & (signed > 0)], moves[known & (signed > 0)])
            np.minimum.at(fall, columns[known & (signed < 0)], moves[known & (signed < 0)])
        if np.isfinite(rise).sum() + np.isfinite(fall).sum() == blocked:
            break
    error = np.maximum(rise, fall)
    # A variable that a row pins, however loosely, is fixed too.
    single, pinned, single_slopes = system.singletons
    equal = row_lower[single] == row_upper[single]
    np.minimum.at(
        error, pinned[equal], ((np.abs(row_upper - values) + rounding)[single] / np.abs(single_slopes))[equal]
    )
    return error
