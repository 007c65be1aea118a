"""The history of a solve, and its live table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TextIO

from .._method.parameters import Iterate
from .._system.arrays import Array
from .._system.clock import Clock
from .._system.system import System
from ..report import Step

# Plain ASCII, since a console or a log file may take nothing else.
_ROW = "{:<8} {:>8} {:>8} {:>8} {:>8} {:>8} {:>7}"


class Log:
    def __init__(self, streams: Sequence[TextIO], clock: Clock) -> None:
        self._streams, self._clock = streams, clock
        self.steps: list[Step] = []

    def record(self, stage: str, system: System, x: Array, iterate: Iterate | None) -> None:
        sigma = nu = rho = None
        if iterate is not None and stage == "loop":
            term = iterate.gap_term
            sigma, nu, rho = float(term.sigma), iterate.nu and float(iterate.nu), float(term.penalty) or None
        # An interior-point iterate has no exact zeros.
        nonzeros = system.nonzeros(x, 0.0 if iterate is None else 1e-4 * system.magnitude(x))
        step = Step(stage, sigma, nu, rho, nonzeros, system.residual(x), self._clock.elapsed)
        if not self.steps:
            self.write(_ROW.format("stage", "sigma", "nu", "rho", "nonzeros", "residual", "time"))
        self.steps.append(step)
        numbers = ["-" if number is None else f"{number:.1e}" for number in (sigma, nu, rho)]
        self.write(_ROW.format(stage, *numbers, nonzeros, f"{step.residual:.1e}", f"{step.time:.2f}"))

    def write(self, text: str) -> None:
        for stream in self._streams:
            stream.write(text + "\n")
            stream.flush()
