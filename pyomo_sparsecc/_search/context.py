"""What every step of a solve is handed: settings, the clock, the NLP solver, the log and the executor."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Executor, wait
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._backends.arithmetic import steady_arithmetic
from .._backends.ipopt import Ipopt
from .._backends.nlp import NlpSolver, Program
from .._finishing.polisher import Polisher
from .._method.parameters import Iterate, Parameters
from .._system.arrays import Array
from .._system.clock import Clock
from .._system.system import System

Job = TypeVar("Job")
Answer = TypeVar("Answer")
Recorder = Callable[[str, System, Array, Iterate | None], None]

_GRACE_SECONDS = 0.5  # for running jobs to hand in what they have once the clock stops


@dataclass(frozen=True)
class Context:
    parameters: Parameters
    tolerance: float
    seed: int
    effort: float
    nlp_solver: Any  # None for Ipopt in process
    nlp_options: Mapping[str, Any]
    clock: Clock
    recorder: Recorder | None = None
    executor: Executor | None = None

    def record(self, stage: str, system: System, x: Array, iterate: Iterate | None = None) -> None:
        if self.recorder is not None:
            self.recorder(stage, system, x, iterate)

    def compile_nlp(self, program: Program) -> NlpSolver:
        if self.nlp_solver is None:
            return Ipopt(program, self.nlp_options, self.clock)
        from .._backends.pyomo_nlp import PyomoNlp  # keeps Pyomo out of workers that do not need it

        return PyomoNlp(program, self.nlp_solver, self.nlp_options, self.clock)

    def polisher(self, system: System) -> Polisher:
        return Polisher(system, self.tolerance, self.compile_nlp, self.clock)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def budget(self, most: int, work: int, system: System) -> int:
        """How many rounds fit in `work`, but at most `most`; both at an effort of 1."""
        return int(self.effort * min(most, work / max(system.work, 1)))

    def map(self, function: Callable[[Job, Context], Answer], jobs: Sequence[Job]) -> Generator[Answer | None]:
        """The answers in order, with None for a job that the clock cut off. Closing it cancels the rest."""
        alone = replace(self, recorder=None, executor=None)
        if self.executor is None:
            yield from (function(job, alone) if self.clock.remaining else None for job in jobs)
            return
        futures = [self.executor.submit(_run_job, function, job, alone) for job in jobs]
        try:
            give_up = None
            for future in futures:
                while self.clock.remaining and not future.done():
                    wait([future], timeout=0.05)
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
