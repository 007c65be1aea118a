"""Branch-and-bound with checked leaves, for tiny linear systems outside the limits within which SCIP is trusted."""

import math

import numpy as np

from .._basics.arrays import Array
from .._basics.effort import ENUMERATED_CHOICES, ENUMERATED_NODES, MEDIUM_WORK, PROVING_ENUMERATED_NODES
from .._basics.tolerances import OPTIMALITY_GAP
from .._proof.enumeration import Case, Enumeration, Leaf, Split
from .._proof.multipliers import general_duals
from .._proof.tree_search import distrust
from .._state.context import Context
from .._state.state import State
from .relaxation import ElasticLp


class _OutOfNodes(Exception):
    pass


def is_needed(state: State, context: Context) -> bool:
    system = state.system
    tiny = system.linear_program and system.pairs + len(system.sparsity.columns) <= ENUMERATED_CHOICES
    tiny &= context.proving or system.work <= MEDIUM_WORK  # few choices may still come with a large LP
    return tiny and (bool(state.proven.withheld) or distrust(system, state.x) is not None)


def enumerate_cases(state: State, context: Context) -> None:
    """If there turns out to be no solution, once more with the rows widened by the tolerance."""
    for widened in (False, True):
        try:
            state.submit(Enumeration(_Tree(state, context, widened).grown(Case()), widened))
        except _OutOfNodes:
            return
        if not state.proven.inconsistent:
            return


class _Tree:
    def __init__(self, state: State, context: Context, widened: bool) -> None:
        self._state, self._system, self._polisher = state, state.system, context.polisher(state.system)
        self._elastic = ElasticLp(self._system, context.clock)
        self._room = widened * context.tolerance / self._system.row_unit
        self._nodes = PROVING_ENUMERATED_NODES if context.proving else ENUMERATED_NODES * max(context.effort, 1)

    def grown(self, case: Case) -> Leaf | Split:
        """Depth first. A case ends where its LP is infeasible, or shows that it cannot beat the incumbent."""
        state, system, paid = self._state, self._system, case.paid(self._system)
        if state.proven.unbounded or paid == math.inf or (system.objective is None and paid >= state.merit):
            return Leaf()
        self._nodes -= 1
        if self._nodes < 0:
            raise _OutOfNodes
        bounds, lp = case.bounds(system).widened(self._room), self._polisher.lp(system.start)
        undecided = np.setdiff1d(system.sparsity.zeros(case.marks(system)), case.zeros)
        weights = np.isin(np.arange(system.size), undecided) * float(system.objective is None)
        vertex = lp.solve(bounds, weights, system.gradient(system.start))
        if not vertex.optimal and system.folded(bounds).empty:
            return Leaf(np.zeros(len(system.rows)))
        if not vertex.optimal and (found := self._elastic.solve(bounds)) is not None:
            return Leaf(found[1])
        open_pairs = np.setdiff1d(np.arange(system.pairs), np.array(case.sides, int) % max(system.pairs, 1))
        x, leaf = vertex.point, Leaf()
        if vertex.optimal and system.objective is not None:
            leaf = Leaf(general_duals(system, vertex.row_duals), system.value(x))
            if state.x is not None and leaf.value + paid >= state.merit - OPTIMALITY_GAP / 10 * abs(state.merit):
                return leaf
        gaps = np.minimum(*system.sides(system.rows(x) - system.allowance(x) - self._room))[open_pairs]
        if len(open_pairs) and (not vertex.optimal or gaps.max() > 0):
            return self._split_pair(case, int(open_pairs[gaps.argmax()]))
        self._offer(case, x if vertex.optimal else None)
        nonzero = undecided[x[undecided] != 0]
        if not len(nonzero):
            return leaf
        variable = int(nonzero[np.abs(x[nonzero]).argmax()])
        zero, other = case.split_variable(variable)
        return Split(False, variable, (self.grown(zero), self.grown(other)))

    def _split_pair(self, case: Case, pair: int) -> Split:
        first, second = case.split_pair(self._system, pair)
        return Split(True, pair, (self.grown(first), self.grown(second)))

    def _offer(self, case: Case, x: Array | None) -> None:
        state, polisher = self._state, self._polisher
        if x is None:
            state.offer(polisher.optimum(self._system.start, case.bounds(self._system)))
            state.submit_rays(polisher)
        elif self._system.merit(x) < state.merit and not state.offer(polisher.exact(x)) and state.merit == math.inf:
            state.note(x)
