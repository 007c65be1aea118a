"""The constants of a big-M program: true ranges where the rows or LPs show them, and guesses elsewhere."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from .._backends.milp import BigM
from .._basics.arrays import Array, mask_of, row_sums
from .._basics.effort import MEDIUM_WORK, RANGE_LPS
from .._basics.tolerances import LEAST_RANGE
from .._proof.multipliers import general_duals, with_rounding_room
from .._proof.ranges import checked_ranges
from .._proof.tree_search import LARGEST_SIZE
from .._state.context import Context
from .._state.state import State
from .._system.propagation import implied_bounds

# Times the largest value, at the best point, of all that have no range. More would weaken the LPs for little.
_GUESS = 30.0
_GUESSES = 3  # each is thirty times the last, and a still larger big-M would drown in the MILP's tolerance


def lacks_ranges(state: State, context: Context) -> bool:
    """Whether the rows plainly leave some undecided variable without a limit, so that a MILP is unlikely to prove."""
    return bool(np.isinf(np.array(implied_bounds(state.system, state.system.bounds))[:, state.undecided]).any())


def big_ms(state: State, context: Context, tightest: bool) -> Iterator[tuple[BigM, bool]]:
    """Constants to try in turn, and whether every solution keeps within them, so that the program's bound is true.

    A guess is raised if it left no solution, or if the best one has come to lie far nearer to it.
    """
    system, (lower, upper) = state.system, _ranges(state, context, tightest)
    sides, constant = system.rows.matrix[: 2 * system.pairs], system.rows.constant[: 2 * system.pairs]
    most = row_sums(sides, sides.data * np.where(sides.data > 0, upper[sides.indices], lower[sides.indices])) + constant
    # Only the counted variables need ranges, and implied bounds on the others would slow the LPs down.
    counted, undecided = mask_of(system.sparsity.columns, system.size), mask_of(state.undecided, system.size)
    ends, is_needed = np.r_[-lower, upper, most], np.r_[undecided, undecided, np.ones(len(most), bool)]
    is_guessed, guess = is_needed & ~(ends < LARGEST_SIZE), 0.0
    ends[~(ends < LARGEST_SIZE) | ~np.r_[counted, counted, np.ones(len(most), bool)]] = np.inf
    for _ in range(_GUESSES):
        x = state.best_point
        largest_value = np.r_[-x, x, system.rows(x)[: len(most)]][is_guessed].max(initial=1.0)
        if guess and (not is_guessed.any() or (state.x is not None and largest_value < guess / _GUESS**0.5)):
            return
        ends[is_guessed] = guess = _GUESS * max(largest_value, guess if state.x is None else 0.0)
        falls, rises, sides = np.split(np.where(ends > 0, ends.clip(LEAST_RANGE), ends), [system.size, 2 * system.size])
        yield BigM(-falls, rises, sides), not is_guessed.any()


def _ranges(state: State, context: Context, tightest: bool) -> tuple[Array, Array]:
    """min x_j and max x_j over the rows, for each undecided variable. An LP finds an end that the modeller left open.

    For the `tightest` it also tightens the others. One end without a limit spoils the proof, and so ends the LPs.
    """
    system, x, polisher = state.system, state.best_point, context.polisher(state.system)
    lower, upper = implied_bounds(system, with_rounding_room(system, state.x))
    ends = [
        (j, sign, end)
        for j in state.undecided.tolist()
        for sign, end in ((-1.0, system.box[0][j]), (1.0, system.box[1][j]))
        if sign * end == np.inf or (tightest and sign * end > 0 and system.work <= MEDIUM_WORK)
    ]
    if state.x is None or (not tightest and len(ends) > context.rounds(RANGE_LPS, system)):
        return lower, upper
    multipliers, variables, reached = [sp.csr_array((0, len(system.rows)))], [], np.abs(x)
    for j, sign, end in ends:
        if sign * end > (reached[j] if system.signs[j] else 0.0):  # else an earlier vertex shows the range
            vertex = polisher.lp(x).solve(system.bounds, cost=-sign * (np.arange(system.size) == j))
            if vertex.status == "unbounded":
                break
            if vertex.optimal:
                reached = np.maximum(reached, np.abs(vertex.point))
                multipliers.append(sp.csr_array(general_duals(system, vertex.row_duals)[None]))
                variables.append(j)
    return checked_ranges(system, x, sp.vstack(multipliers, format="csr"), np.array(variables, int))
