"""The time limit and Ctrl-C, as one thing for every loop and solver to watch."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """Time is up, or the user interrupted."""


class Clock:
    """Uses wall-clock time, so that a copy in another process keeps the same deadline."""

    def __init__(self, limit: float | None = None) -> None:
        self.started = time.time()
        self.deadline = math.inf if limit is None else self.started + limit
        self.interrupted = False
        self.seconds: dict[str, float] = {}  # by stage

    @property
    def elapsed(self) -> float:
        return time.time() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - time.time(), 0.0)

    def check(self) -> None:
        if not self.remaining:
            raise Stopped

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - started

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turns the first Ctrl-C into an orderly stop. A second one raises KeyboardInterrupt as usual."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
