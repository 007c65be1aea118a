"""Solutions and proofs for a linear system, from a big-M program in HiGHS that runs for as long as it pays."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

from .._backends.milp import BigM, solve_big_m
from .._backends.tree import Limits, Point
from .._proof.tree_search import TreeSearch
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.effort import (
    FEWEST_MILP_ROUNDS,
    FEWEST_SECOND_ROUNDS,
    MILP_GAINS,
    MILP_PATIENCE,
    MILP_ROOT,
    NARROW_GAP,
    SECOND_MILP,
)
from .._system.factorisation import DENSE_SHARE
from .._system.system import System
from .big_m import big_ms
from .branch_and_bound import solution_at, tree_gap

Rounds = Callable[[State, Context, float], float]  # that a search may spend without a gain, at a given gap

_FEW_ENTRIES = 200  # a smaller system is quick however dense it is
_NARROWING = 0.9  # the gap must fall to this share for a rise of the bound to count as a gain


class Patience:
    """Ends a search after `allowed(gap)` rounds without a gain: a better point, or a clearly narrower gap."""

    def __init__(self, allowed: Callable[[float], float]) -> None:
        self._allowed, self._spent, self._idle = allowed, 0, 0
        self._merit = self._gap = math.inf  # at the last gain

    def lasts(self, merit: float, bound: float) -> bool:
        self._spent, self._idle = self._spent + 1, self._idle + 1
        if merit < self._merit or merit - bound < _NARROWING * self._gap:
            self._merit, self._gap, self._idle = merit, merit - bound, 0
        return self._idle <= self._allowed(merit - bound) and self._spent <= MILP_GAINS * self._allowed(0.0)


def tree_rounds(state: State, context: Context, gap: float) -> float:
    """A tree grows steeply with the items between the count and its bound, so a wide gap gets far fewer rounds."""
    system, rounds = state.system, context.rounds(MILP_PATIENCE, state.system)
    if system.objective is not None or not system.sparsity or not 0 < gap < math.inf:
        return rounds
    return rounds * min(1.0, context.effort * NARROW_GAP * float(system.sparsity.weights.mean()) / gap) ** 4


def root_rounds(state: State, context: Context, gap: float) -> float:
    """The root's heuristics may pay at any gap, unless the system is dense. Their cost grows with the gap."""
    system = state.system
    items = (state.merit - state.proven.count) / float(system.sparsity.weights.mean())
    at_root = 0 if _is_dense(system) else MILP_ROOT.rounds(int(system.work * items), context.effort)
    return max(at_root, tree_rounds(state, context, gap))


def integer_rounds(state: State, context: Context, gap: float) -> float:
    """With integer variables no other step is likely to do better, whatever the gap."""
    return context.rounds(MILP_PATIENCE, state.system)


def rounds_to_find(state: State, context: Context, gap: float) -> float:
    """Until the first solution, which gives the later tree its ranges."""
    return 0 if state.x is not None else MILP_PATIENCE.rounds(state.system.work, max(context.effort, 1))


def _is_dense(system: System) -> bool:
    rows = system.rows.matrix[system.general_rows]
    return bool(rows.nnz > DENSE_SHARE * rows.shape[0] * rows.shape[1] > _FEW_ENTRIES)


def is_promising(state: State, context: Context, rounds: Rounds = tree_rounds) -> bool:
    """Whether the system is linear, and would get enough rounds to see its root node through."""
    return (
        state.system.linear_program and rounds(state, context, state.merit - state.proven.count) >= FEWEST_MILP_ROUNDS
    )


def solve_as_milp(state: State, context: Context, rounds: Rounds | None = None) -> None:
    """To the end, unless `rounds` limits it. If some big-M was a guess, it can only confirm the incumbent."""
    polisher, system = context.polisher(state.system), state.system

    def offer(point: Point) -> float:
        if state.incumbent.would_improve(point.x):
            state.offer(solution_at(polisher, point))
            state.submit_rays(polisher)
        return state.merit

    def submit(bound: float) -> None:
        if state.x is not None or bound < math.inf:
            state.submit(TreeSearch(bound))

    bound = search(state, context, rounds, offer, submit)
    if system.objective is None:  # a tree that has stopped gaining leaves local search little to find
        state.confirmed |= state.x is not None and bound > -math.inf
    else:
        state.confirmed |= state.merit - state.gap <= bound


def search(
    state: State,
    context: Context,
    rounds: Rounds | None,
    offer: Callable[[Point], float],
    submit: Callable[[float], None] | None,
    excluded: Sequence[Array] = (),
) -> float:
    """Returns the program's bound. `offer` gets each point, and returns the best merit. `submit` gets true bounds."""
    bound = -math.inf
    for big_m, is_valid in big_ms(state, context, tightest=rounds is None):
        is_dense = _is_dense(state.system) and not len(state.system.integers)  # then guesses leave the LPs no hold
        if not is_valid and (rounds is None or state.confirmed or is_dense):
            break  # a proof is left to SCIP
        patience = None if rounds is None else Patience(partial(rounds, state, context))
        bound = _run(state, context, big_m, patience, offer, submit if is_valid else None, excluded)
        if (state.settled and not excluded) or (state.x is None and bound < math.inf):
            break
    return bound


def _run(
    state: State,
    context: Context,
    big_m: BigM,
    patience: Patience | None,
    offer: Callable[[Point], float],
    submit: Callable[[float], None] | None,
    excluded: Sequence[Array],
) -> float:
    """One tree. If it ends with a true bound, a second and different one gets a few rounds to beat that."""
    system = state.system
    merit, best = math.inf if excluded else state.merit, -math.inf

    def on_point(point: Point) -> None:
        nonlocal merit
        with contextlib.suppress(Stopped):
            merit = offer(point)

    def goes_on(bound: float) -> bool:
        nonlocal best
        if system.objective is None:
            bound = max(system.sparsity.rounded_up(bound), state.proven.count)
        if submit is not None and best < bound < math.inf and system.objective is None:
            submit(bound)  # at once, for the log
        best = max(best, bound) if bound < math.inf else best
        return not state.proven.unbounded and (patience is None or patience.lasts(merit, best))

    def grown(watch: Callable[[float], bool], is_second: bool) -> tuple[float, bool]:
        incumbent = None if excluded else state.x
        limits = Limits(excluded=excluded, gap=0.0 if incumbent is None else tree_gap(state), covers=covers)
        return solve_big_m(
            system, big_m, limits, incumbent, on_point, watch, context.clock, patience is not None, is_second
        )

    covers = state.proven.covers
    try:
        bound, has_ended = grown(goes_on, is_second=False)
        best = max(best, bound)
        if has_ended and submit is not None and (rounds := SECOND_MILP.rounds(system.work)) >= FEWEST_SECOND_ROUNDS:
            spent = itertools.count()
            bound = grown(lambda _: next(spent) < rounds, is_second=True)[0]
            best = bound if merit < best - state.gap else best
    finally:
        if submit is not None:
            submit(best)
    return best
