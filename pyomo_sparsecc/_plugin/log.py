"""The history of a solve, its live table, and its table of times."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TextIO

from .._backends.worker import started
from .._basics.arrays import Array
from .._basics.tolerances import NEARLY_ACTIVE
from .._display import gap_text
from .._modelling.reader import Reading
from .._search.solve import PUBLISHED_METHODS
from .._state.context import Context
from .._state.ledger import Ledger
from .._state.state import Event
from ..report import Step

# Plain ASCII, since a console or a log file may take nothing else.
_ROW = "{:<8} {:>8} {:>8} {:>8} {:>8} {:>8} {:>7} {:>7} {:>8}"
_UNDER_AN_OBJECTIVE = " {:>13} {:>13} {:>9}"
_TITLES = (
    "stage",
    "sigma",
    "nu",
    "rho",
    "nonzeros",
    "residual",
    "time",
    "bound",
    "epsilon",
    "objective",
    "its bound",
    "gap",
)
HEARTBEAT_SECONDS = 5.0  # about as long as a user watches a silent log before suspecting a hang


class Log:
    def __init__(self, streams: Sequence[TextIO], context: Context) -> None:
        self._streams, self._clock, self._lock = streams, context.clock, threading.RLock()
        self.running, self._last_written = "read", 0.0
        self._iterates_only, self._tolerance = context.method in PUBLISHED_METHODS, context.tolerance
        self._stages: set[str] = set()
        self.steps: list[Step] = []
        self.reading: Reading | None = None  # set before the search begins
        self.price = 0.0  # of the count, in the merit that a bound speaks of

    @property
    def _row(self) -> str:
        assert self.reading is not None
        return _ROW + _UNDER_AN_OBJECTIVE * (self.reading.system.objective is not None)

    def _merit(self, x: Array) -> float:
        assert self.reading is not None
        return self.reading.system.value(x) + self.price * self.reading.system.sparsity.count(x)

    def record(self, event: Event) -> None:
        assert self.reading is not None
        system, count_unit = self.reading.system, self.reading.count_unit
        stage, x, bound, iterate, is_news, merit_bound = event
        if x is None:
            self.running = stage
        if x is None or not stage or (not is_news and stage in self._stages) or (self._iterates_only and not iterate):
            return
        sigma = nu = rho = epsilon = None
        gap = "-"
        if iterate is not None and stage == "loop":
            term = iterate.gap_term
            sigma, nu, rho = float(term.sigma), iterate.nu and float(iterate.nu), float(term.penalty) or None
            epsilon = iterate.stationarity
        # An interior-point iterate has no exact zeros.
        in_use = system.sparsity.in_use(x, 0.0 if iterate is None else NEARLY_ACTIVE * system.sparsity.magnitude(x))
        nonzeros, lower_bound = int(in_use.sum()), float(bound * count_unit)
        step = Step(stage, sigma, nu, rho, nonzeros, system.residual(x), self._clock.elapsed, epsilon, lower_bound)
        if iterate is None and step.residual <= self._tolerance and system.is_solution(x, self._tolerance, exact=False):
            objective = None if system.objective is None else float(self.reading.sense * system.value(x))
            step = replace(step, weighted_count=self.reading.weighted_count(x), objective=objective)
            if objective is not None and math.isfinite(merit_bound):
                best = self.reading.sense * min(merit_bound, merit := self._merit(x))
                step, gap = replace(step, objective_bound=float(best)), gap_text(self.reading.sense * merit, best)
        if not self.steps:
            self.write(self._row.format(*_TITLES))
        self.steps.append(step)
        self._stages.add(stage)
        *numbers, distance = ["-" if number is None else f"{number:.1e}" for number in (sigma, nu, rho, epsilon)]
        self.write(
            self._row.format(
                stage,
                *numbers,
                step.nonzeros,
                f"{step.residual:.1e}",
                f"{step.time:.2f}",
                f"{step.lower_bound:g}",
                distance,
                *("-" if number is None else f"{number:.7g}" for number in (step.objective, step.objective_bound)),
                gap,
            )
        )

    def write(self, text: str) -> None:
        with self._lock:
            self._last_written = self._clock.elapsed
            for stream in self._streams:
                stream.write(text + "\n")
                stream.flush()

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        """A long step shows that it is alive."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(max(self._last_written + HEARTBEAT_SECONDS - self._clock.elapsed, 0.0)):
                if self._clock.elapsed >= self._last_written + HEARTBEAT_SECONDS:
                    self.write(f"{self.running:<8} still running after {self._clock.elapsed:.0f} s")

        thread = threading.Thread(target=beat, daemon=True)
        if self._streams:
            started(thread)
        try:
            yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()


def timing_table(ledger: Ledger) -> str:
    lines = [f"{seconds:8.2f} s  {stage}" for stage, seconds in ledger.stages.items()]
    for title, tallies in (("step", ledger.steps), ("reduction", ledger.reductions)):
        lines.append(f"\n{'seconds':>10} {'runs':>6} {'gains':>6}  {title}")
        lines += [f"{tally.seconds:10.2f} {tally.runs:6} {tally.gains:6}  {name}" for name, tally in tallies.items()]
    return "\n".join(lines)
