"""The stages of one solve, in one choice of units."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from .._bounds.covers import disjoint_covers, relaxation_is_infeasible
from .._finishing.restore import is_solution
from .._heuristics.published import run_published
from .._presolve.rounded_data import nudged
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.system import System
from .context import Context
from .incumbent import Incumbent
from .objective import minimise, thin_at_level
from .outcome import Ending, Outcome
from .sparsest import find_sparse, improve_sparse, prove_sparsest


class Stages:
    """`main` is the search for the least merit. `level` follows it when the objective comes first."""

    def __init__(self, system: System, objective_first: bool, context: Context) -> None:
        self._context, self._objective_first = context, objective_first
        self.ending, self._count_bound, self._exact_data = Ending.COMPLETE, 0, True
        self._start_over(system)
        if system.objective is not None:  # the log counts nonzeros even while the objective is on its own
            self._context = replace(context, recorder=lambda stage, _, *step: context.record(stage, system, *step))

    def _start_over(self, system: System) -> None:
        self._system = system
        self._two_stages = system.objective is not None and self._objective_first and bool(system.counted.any())
        self.main = Incumbent(system.objective_alone() if self._two_stages or not system.price else system)
        self.level: Incumbent | None = None

    def run(self, prove: bool) -> None:
        context = self._context
        self._solve_main(prove)
        if self.main.x is None and (near := nudged(self._system, self.main.closest, context)) is not None:
            self._exact_data = False
            self._start_over(near)
            self._solve_main(prove)
        if self.main.x is None or self._system.objective is None:
            return
        with context.clock.timing("sparsity"):
            if self._two_stages:
                thin_at_level(self._open_level(), self._system, context, prove)
            else:
                self._bound_count()

    def _solve_main(self, prove: bool) -> None:
        best, context, clock = self.main, self._context, self._context.clock
        if best.system.bounds.empty:
            best.raise_bound(math.inf)
        elif best.system.objective is not None:
            with clock.timing("objective"):
                minimise(best, context, prove)
        else:
            with clock.timing("first solution"):
                find_sparse(best, context)
            with clock.timing("search"):
                improve_sparse(best, context)
            if prove:
                with clock.timing("exact"):
                    prove_sparsest(best, context)

    def run_published(self, p: float | None) -> None:
        system, context = self._system, self._context
        if system.objective is None and is_solution(system, system.origin(), context.tolerance):
            self.main.offer(system.origin())
            self.main.raise_bound(self.main.merit)
            return
        with context.clock.timing("loop"):
            converged = run_published(self.main, context, p)
            if self.main.x is not None and system.objective is not None:
                # Far out on a ray a proximal step looks like none. Only the branch's own problem raises Unbounded.
                context.polisher(self.main.system).polish(self.main.x)
            if converged and self._two_stages and self.main.x is not None:
                converged = run_published(self._open_level(slack=1e3), context, p)
        if self.main.x is None and relaxation_is_infeasible(system, context.clock):
            self.main.raise_bound(math.inf)
        elif not converged and (self.main.x is not None or self.main.failure is None):
            self.ending = Ending.ITERATION_LIMIT
        if self.main.x is not None:
            self._bound_count()

    def _open_level(self, slack: float = 0.0) -> Incumbent:
        """`slack` is in multiples of the objective's resolution. A linear objective needs none."""
        system, x = self._system, self.main.point
        assert system.objective is not None
        value = system.value(x)
        slack = slack or float(system.objective.nonlinear is not None)
        self.level = Incumbent(replace(system.no_worse_than(value + slack * system.resolution(value)), start=x))
        self.level.offer(x)
        return self.level

    def _bound_count(self) -> None:
        with contextlib.suppress(Stopped):
            x = (self.level or self.main).point
            self._count_bound = len(disjoint_covers(self._system.sparsity_alone(), x, self._context.clock))

    def outcome(self, units: Array) -> Outcome:
        system, main, last = self._system, self.main, self.level or self.main
        proofs = self._exact_data  # what is proven of nudged data says nothing of the user's
        if last.x is None:
            return Outcome(self.ending, None, main.closest * units, proven=main.infeasible, failure=main.failure)
        nonzeros = system.nonzeros(last.x)
        bound = max(self._count_bound, last.bound if last.system.objective is None else 0)
        bound = min(int(bound), nonzeros) if proofs else 0
        first = system.objective is None or (proofs and main.proven)
        second = bound == nonzeros or not (self._two_stages or system.objective is None)
        merit_bound = float(min(main.bound, main.merit) * system.objective_unit) if proofs else -math.inf
        x = last.x * units
        return Outcome(self.ending, x, x, bound, bool(first and second), bool(first), merit_bound, main.failure)
