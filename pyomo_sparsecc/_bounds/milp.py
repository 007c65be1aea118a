"""Solutions and proofs for a linear system, from a big-M program in HiGHS that runs for as long as it pays."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from .._backends.milp import solve_big_m
from .._backends.tree import Limits, Point
from .._proof.tree_search import TreeSearch
from .._state.context import Context
from .._state.state import State
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.effort import MILP_GAINS, MILP_PATIENCE, MILP_ROOT_ROUNDS, NARROW_GAP
from .._system.factorisation import DENSE_SHARE
from .big_m import big_m_for
from .branch_and_bound import solution_at, tree_gap

_DENSE = 200  # entries: a smaller system is quick however dense it is
_NARROWING = 0.9  # the gap must fall to this share for a rise of the bound to count as a gain


class Patience:
    """Ends a search after a number of rounds without a gain: a better point, or a clearly narrower gap.

    A tree grows steeply with the number of items between the count and its bound. So beyond a narrow gap, the rounds
    allowed fall with its cube.
    """

    def __init__(self, state: State, context: Context) -> None:
        self._system, self._effort = state.system, context.effort
        self._rounds = math.inf if context.proving else context.rounds(MILP_PATIENCE, state.system)
        self._spent = self._idle = 0
        self._merit = self._gap = math.inf  # at the last gain

    def allowed(self, gap: float) -> float:
        sparsity = self._system.sparsity
        if self._system.objective is not None or not sparsity or not 0 < gap < math.inf or math.isinf(self._rounds):
            return self._rounds
        return self._rounds * min(1.0, self._effort * NARROW_GAP * float(sparsity.weights.mean()) / gap) ** 3

    def lasts(self, merit: float, bound: float) -> bool:
        self._spent, self._idle = self._spent + 1, self._idle + 1
        if merit < self._merit or merit - bound < _NARROWING * self._gap:
            self._merit, self._gap, self._idle = merit, merit - bound, 0
        return self._idle <= self.allowed(merit - bound) and self._spent <= MILP_GAINS * self._rounds


def is_promising(state: State, context: Context) -> bool:
    """Whether the system is linear, and the patience for it would at least see the root node through."""
    gap = state.merit - state.proven.count
    return state.system.linear_program and Patience(state, _by_default(context)).allowed(gap) >= MILP_ROOT_ROUNDS


def within_budget(state: State, context: Context) -> None:
    solve_as_milp(state, _by_default(context))


def _by_default(context: Context) -> Context:
    """The exact method runs to the end only once every component has had its search."""
    return replace(context, method="auto")


def solve_as_milp(state: State, context: Context) -> None:
    """If some big-M was a guess, the program's end proves nothing, but it does confirm the incumbent."""
    polisher, system = context.polisher(state.system), state.system

    def offer(point: Point) -> float:
        if state.incumbent.would_improve(point.x):
            state.offer(solution_at(polisher, point))
            state.submit_rays(polisher)
        return state.merit

    def submit(bound: float) -> None:
        if state.x is not None or bound < math.inf:
            state.submit(TreeSearch(bound))

    bound = search(state, context, offer, submit, incumbent=state.x)
    margin = state.gap if system.objective is not None else 0.0
    state.confirmed |= state.x is not None and system.sparsity.is_at_most(state.merit - margin, bound)


def search(
    state: State,
    context: Context,
    offer: Callable[[Point], float],
    submit: Callable[[float], None],
    incumbent: Array | None = None,
    excluded: Sequence[Array] = (),
) -> float:
    """Returns the program's bound. `offer` gets each point, and returns the best merit. `submit` gets true bounds."""
    system, patience, (big_m, is_valid) = state.system, Patience(state, context), big_m_for(state, context)
    general = system.rows.matrix[system.general_rows]
    if not is_valid and (context.proving or general.nnz > DENSE_SHARE * general.shape[0] * general.shape[1] > _DENSE):
        return -math.inf  # a proof is left to SCIP; and guesses on a dense system leave the LPs no hold
    merit, best = math.inf if incumbent is None else system.merit(incumbent), -math.inf

    def on_point(point: Point) -> None:
        nonlocal merit
        with contextlib.suppress(Stopped):
            merit = offer(point)

    def goes_on(bound: float) -> bool:
        nonlocal best
        if system.objective is None:
            bound = max(system.sparsity.rounded_up(bound), state.proven.count)
        if is_valid and best < bound < math.inf and system.objective is None:
            submit(bound)  # at once, for the log
        best = max(best, bound) if bound < math.inf else best
        return not state.proven.unbounded and patience.lasts(merit, best)

    limits = Limits(excluded=excluded, gap=0.0 if incumbent is None else tree_gap(state), covers=state.proven.covers)
    try:
        best = max(solve_big_m(system, big_m, limits, incumbent, on_point, goes_on, context.clock), best)
    finally:
        if is_valid:
            submit(best)
    return best
