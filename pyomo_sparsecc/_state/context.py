"""What every step of a solve is handed: settings, the clock, the NLP solver and the executor."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, wait
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._backends.nlp import NlpSolver, Program
from .._finishing.polisher import Polisher
from .._method.parameters import Parameters
from .._system.clock import Clock
from .._system.effort import Budget
from .._system.system import System

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_POLL_SECONDS = 0.05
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
    thinning_effort: float = 1.0  # a further factor on `effort`, for the LPs and trees that thin a polyhedron
    switched_off: frozenset[str] = frozenset()  # names of steps and reductions, to measure what they are worth

    @property
    def proving(self) -> bool:
        return self.method == "exact"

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
        alone = replace(self, executor=None)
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
                yield None if cut_off else future.result()
        finally:
            for future in futures:
                future.cancel()


def _run_job(function: Callable[[Job, Context], Answer], job: Job, context: Context) -> Answer:
    with steady_arithmetic():
        return function(job, context)
