"""Runs one step of the search on each independent part of a system, and joins the answers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from .._presolve.components import Part, split
from .._system.arrays import Array
from .._system.clock import Stopped
from .._system.system import System
from .context import Context
from .incumbent import Incumbent

Step = Callable[[Incumbent, Context], None]


class _Job(NamedTuple):
    step: Step
    system: System
    x: Array | None


class _Answer(NamedTuple):
    x: Array | None
    bound: float
    closest: Array
    failure: str | None


def open_parts(system: System, bundle: int, tolerance: float) -> list[Part]:
    """The parts that the origin does not solve. On the others it is the sparsest solution."""
    return split(system, system.inexact_rows(system.origin(), tolerance), bundle)


def is_whole(system: System, parts: list[Part]) -> bool:
    return len(parts) == 1 and len(parts[0].columns) == system.size and len(parts[0].rows) == len(system.rows)


def run_on_parts(step: Step, best: Incumbent, parts: list[Part], context: Context, stage: str) -> None:
    """`parts` come from `open_parts`. Their nonzeros add up, and so do their bounds."""
    system = best.system
    if is_whole(system, parts):
        step(best, context)
        return
    jobs = []
    for part in parts:
        context.clock.check()
        jobs.append(_Job(step, system.part(*part), None if best.x is None else best.x[part.columns]))
    answers = [_run(jobs[0], context)] if len(jobs) == 1 else context.map(_run, jobs)
    x, solved = system.origin(), True
    bound = float(system.nonzeros(x))
    for part, job, answer in zip(parts, jobs, answers):
        answer = answer or _Answer(job.x, 0.0, job.system.start, None)
        bound += answer.bound - job.system.nonzeros(x[part.columns]) if answer.bound else 0.0
        x[part.columns] = answer.closest if answer.x is None else answer.x
        solved &= answer.x is not None
        best.failure = answer.failure or best.failure
    if not solved:
        best.closest = x
    elif best.offer(x) and len(jobs) > 1:
        context.record(stage, system, x)
    best.raise_bound(bound)
    context.clock.check()


def _run(job: _Job, context: Context) -> _Answer:
    best = Incumbent(job.system)
    best.offer(job.x)
    with contextlib.suppress(Stopped):
        job.step(best, context)
    return _Answer(best.x, best.bound, best.closest, best.failure)
