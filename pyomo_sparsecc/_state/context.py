"""What every step of a solve is handed: settings, the clock, the NLP solver and the executor."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, wait
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._backends.nlp import NlpSolver, Program
from .._basics.clock import Clock
from .._basics.effort import Budget
from .._finishing.polisher import Polisher
from .._method.parameters import Parameters
from .._system.system import System
from .gap_limit import NO_GAP, GapLimit
from .slice import Slice
from .state import State

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_POLL_SECONDS = 0.05  # too short a wait for a user to notice after Ctrl-C
_GRACE_SECONDS = 0.5  # for running jobs to hand in what they have once the clock stops


@dataclass(frozen=True)
class Context:
    parameters: Parameters
    tolerance: float
    seed: int
    effort: float
    nlp_backend: Callable[[Program, Clock], NlpSolver]
    clock: Clock
    executor: Executor | None = None
    method: str = "auto"
    p: float = 0.5  # of `lp_norm`
    alternatives: int = 0
    gap_limit: GapLimit = NO_GAP  # for the whole system
    slice: Slice | None = None  # of the move that is running
    search: Callable[[State, Context], None] | None = None  # the whole search, for steps that hold some variables
    switched_off: frozenset[str] = frozenset()  # names of steps and reductions, to measure what they are worth

    @property
    def proving(self) -> bool:
        return self.method == "exact"

    @property
    def by_default(self) -> Context:
        """Without what the exact method adds."""
        return replace(self, method="auto") if self.proving else self

    def ticks_left(self, merit: float = math.inf, bound: float = -math.inf) -> float:
        """Of the running step's slice, if it has one."""
        return math.inf if self.slice is None else self.slice.left(merit, bound)

    @property
    def goes_on(self) -> bool:
        return self.ticks_left() > 0

    def compile_nlp(self, program: Program) -> NlpSolver:
        return self.nlp_backend(program, self.clock)

    def polisher(self, system: System) -> Polisher:
        return Polisher(system, self.tolerance, self.compile_nlp, self.clock)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def is_within(self, work: int, system: System) -> bool:
        return system.work <= work * max(self.effort, 1)

    def rounds(self, budget: Budget, system: System) -> int:
        return budget.rounds(system.work, self.effort)

    def map(self, function: Callable[[Job, Context], Answer], jobs: Sequence[Job]) -> Generator[Answer | None]:
        """The answers in order, with None for a job that the clock cut off. Closing it cancels the rest."""
        if self.executor is None or len(jobs) == 1:
            yield from (function(job, self) if self.clock.remaining else None for job in jobs)
            return
        alone = replace(self, executor=None, slice=None)
        futures = [self.executor.submit(_run_job, function, job, alone) for job in jobs]
        try:
            give_up = None
            for future in futures:
                while self.clock.remaining and not future.done():
                    wait([future], timeout=_POLL_SECONDS)
                if not future.done():
                    give_up = give_up or time.monotonic() + _GRACE_SECONDS
                    wait([future], timeout=max(give_up - time.monotonic(), 0.0))
                # Ctrl-C reaches the processes of a pool too, and ends their jobs with an exception.
                cut_off = not future.done() or (self.clock.interrupted and future.exception() is not None)
                answer, ticks = (None, 0) if cut_off else future.result()
                self.clock.spend(ticks)  # only now, so that a job whose answer nobody takes costs nothing
                yield answer
        finally:
            for future in futures:
                future.cancel()


def _run_job(function: Callable[[Job, Context], Answer], job: Job, context: Context) -> tuple[Answer, int]:
    clock = context.clock.counting_apart()
    with steady_arithmetic():
        return function(job, replace(context, clock=clock)), clock.ticks
