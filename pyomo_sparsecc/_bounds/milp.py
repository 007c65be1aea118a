"""Solutions and proofs for a linear system, from a big-M program in HiGHS that runs for as long as it pays."""

import contextlib
import itertools
import math
from collections.abc import Callable

from .._algebra.factorisation import DENSE_SHARE
from .._backends.milp import BigM, solve_big_m
from .._backends.tree import Limits, Point
from .._basics.clock import Stopped
from .._basics.effort import FEWEST_SECOND_ROUNDS, SECOND_MILP, TREE_SHARE
from .._proof.tree_search import TreeSearch
from .._state.context import Context
from .._state.state import State
from .._system.system import System
from . import branch_and_bound
from .big_m import big_ms
from .branch_and_bound import solution_at, tree_gap

_FEW_ENTRIES = 200  # a smaller system is quick however dense it is
_FEW_ITEMS = 10  # trees on power grids close such a gap in seconds
_SPARSE_ROOT_ODDS = 1 / 3  # a large root takes about three times its estimate, which must still fit a slow solve
_ROOT_ROUNDS = 10  # of cuts, each at a tick for each unit of `System.work`


def share(state: State) -> float:
    """Of the patience. The LPs of a dense system say little about which entries vanish."""
    return branch_and_bound.share(state) if _is_dense(state.system) else TREE_SHARE


def root_ticks(state: State) -> float:
    """The root has a small tree of its own, which cannot be stopped. It grows with the items that are in doubt."""
    return state.system.work * max(_items_in_doubt(state), _ROOT_ROUNDS)


def root_odds(state: State) -> float:
    """On a sparse polyhedron it pays however wide the gap is, as in lot sizing; but less where its bound is lost."""
    is_likely = state.wants_bounds and not state.system.pairs and not _is_dense(state.system)
    return max(tree_odds(state), _SPARSE_ROOT_ODDS * is_likely)


def tree_odds(state: State) -> float:
    """With many items in doubt, all that a tree gains comes at its root."""
    return (_FEW_ITEMS / max(_items_in_doubt(state), _FEW_ITEMS)) ** 2


def _items_in_doubt(state: State) -> float:
    system = state.system
    if system.objective is not None or not system.sparsity or state.x is None:
        return 0.0
    return (state.merit - state.proven.count) / float(system.sparsity.weights.mean())


def _is_dense(system: System) -> bool:
    rows = system.rows.matrix[system.general_rows]
    return bool(rows.nnz > DENSE_SHARE * rows.shape[0] * rows.shape[1] > _FEW_ENTRIES)


def solve_as_milp(state: State, context: Context, is_any_enough: bool = False) -> None:
    """Until its slice ends, if it has one. If some big-M was a guess, it gives solutions but no bound."""
    polisher = context.polisher(state.system)

    def offer(point: Point) -> float:
        if state.incumbent.would_improve(point.x):
            state.offer(solution_at(polisher, point))
            state.submit_rays(polisher)
        return state.merit

    def submit(bound: float) -> None:
        if state.x is not None or bound < math.inf:
            state.submit(TreeSearch(bound))

    def goes_on(merit: float, bound: float) -> bool:
        return not (is_any_enough and state.x is not None) and context.ticks_left(merit, bound) > 0

    # With both pairs and integers one of those can take half a minute, and our own moves over the choices do better.
    has_sub_trees = context.slice is None or is_any_enough or not (state.system.pairs and len(state.system.integers))
    search(state, context, goes_on, offer, submit, Limits(has_sub_trees=has_sub_trees))


def search(
    state: State,
    context: Context,
    goes_on: Callable[[float, float], bool],
    offer: Callable[[Point], float],
    submit: Callable[[float], None] | None,
    limits: Limits,
) -> None:
    """`offer` gets each point, and returns the best merit. `submit` gets true bounds, and `goes_on` any."""
    for big_m, is_valid in big_ms(state, context, tightest=context.slice is None):
        if not is_valid and context.slice is None:
            break  # a proof is left to SCIP
        bound = _run(state, context, big_m, goes_on, offer, submit if is_valid else None, limits)
        is_over = (state.settled and not limits.excluded) or (state.x is None and bound < math.inf)
        if is_over or not goes_on(math.inf, -math.inf):
            break


def _run(
    state: State,
    context: Context,
    big_m: BigM,
    goes_on: Callable[[float, float], bool],
    offer: Callable[[Point], float],
    submit: Callable[[float], None] | None,
    limits: Limits,
) -> float:
    """One tree. If it ends with a true bound, a second and different one gets a few rounds to beat that."""
    system, excluded = state.system, limits.excluded
    merit, best = math.inf if excluded else state.merit, -math.inf

    def on_point(point: Point) -> None:
        nonlocal merit
        with contextlib.suppress(Stopped):
            merit = offer(point)

    def watch_first(bound: float) -> bool:
        nonlocal best
        if system.objective is None:
            bound = max(system.sparsity.rounded_up(bound), state.proven.count)
        if submit is not None and best < bound < math.inf and system.objective is None:
            submit(bound)  # at once, for the log
        best = max(best, bound) if bound < math.inf else best
        is_near = submit is not None and not excluded and state.is_near(best)
        return not (state.proven.unbounded or is_near) and goes_on(merit, best)

    def grown(watch: Callable[[float], bool], is_second: bool) -> tuple[float, bool]:
        incumbent = None if excluded else state.x
        own = limits._replace(gap=0.0 if incumbent is None else tree_gap(state), covers=covers)
        return solve_big_m(
            system, big_m, own, incumbent, on_point, watch, context.clock, context.slice is not None, is_second
        )

    covers = state.proven.covers
    try:
        bound, has_ended = grown(watch_first, is_second=False)
        best = max(best, bound)
        if has_ended and submit is not None and (rounds := SECOND_MILP.rounds(system.work)) >= FEWEST_SECOND_ROUNDS:
            spent = itertools.count()
            bound = grown(lambda _: next(spent) < rounds, is_second=True)[0]
            best = bound if merit < best - state.gap else best
    finally:
        if submit is not None:
            submit(best)
    return best
