"""The time limit, Ctrl-C and other signals, as one thing for every loop and solver to watch.

Since it reaches them all, it also counts their ticks and carries their cache.
"""

from __future__ import annotations

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

from .cache import Cache, Key
from .shutdown import is_exiting

Result = TypeVar("Result")


class Stopped(Exception):
    """Time is up, or the user interrupted."""


@dataclass
class _Signals:
    interrupted: bool = False
    raised: BaseException | None = None  # by a signal handler
    libraries: int = 0  # that the main thread is inside


@dataclass
class _Meter:
    ticks: int = 0  # whole, so that no sum depends on its order


class Clock:
    """Uses wall-clock time, so that a copy in another process keeps the same deadline."""

    def __init__(self, limit: float | None = None) -> None:
        self._started = time.time()
        self._deadline = math.inf if limit is None else self._started + limit
        self._signals, self._is_a_daemons = _Signals(), threading.current_thread().daemon
        self._meter, self.cache = _Meter(), Cache()

    def reserving(self, seconds: float) -> Clock:
        """A clock that stops this much earlier, and shares everything else."""
        earlier = copy.copy(self)
        earlier._deadline -= seconds
        return earlier

    def counting_apart(self) -> Clock:
        """A clock whose ticks start at zero, for a job that runs beside others."""
        apart = copy.copy(self)
        apart._meter, apart.cache = _Meter(), Cache()
        return apart

    @property
    def ticks(self) -> int:
        """The work spent so far. See `ticks.py`."""
        return self._meter.ticks

    def spend(self, ticks: float) -> None:
        self._meter.ticks += round(ticks)

    def recalled(self, key: Key | None, compute: Callable[[], Result]) -> Result:
        """Of a function of the key's contents alone. It costs the same ticks either way, so no answer depends on it."""
        if (known := self.cache.get(key)) is None:
            before = self.ticks
            known = compute(), self.ticks - before
        else:
            self.spend(known[1])
        self.cache.put(key, known)
        return known[0]

    @property
    def interrupted(self) -> bool:
        return self._signals.interrupted or (self._is_a_daemons and is_exiting())

    @property
    def elapsed(self) -> float:
        return time.time() - self._started

    @property
    def remaining(self) -> float:
        stopped = self.interrupted or self._signals.raised is not None
        return 0.0 if stopped else max(self._deadline - time.time(), 0.0)

    def check(self, needed: float = 0.0) -> None:
        """Stops unless there is time for the `needed` seconds of something that cannot be interrupted."""
        if self.remaining <= needed:
            self._pass_on()
            raise Stopped

    @contextmanager
    def in_library(self) -> Iterator[None]:
        """Around a solver that would swallow a signal handler's exception: that is raised once it has returned."""
        signals = self._signals if _in_main_thread() else _Signals()
        signals.libraries += 1
        try:
            yield
        finally:
            signals.libraries -= 1
        self.check()

    @contextmanager
    def watching_signals(self) -> Iterator[None]:
        """Turns the first Ctrl-C into an orderly stop. Whatever any handler raises after that gets through."""
        handlers = {number: signal.getsignal(number) for number in signal.valid_signals()} if _in_main_thread() else {}
        wrappers = {number: self._wrapped(handler) for number, handler in handlers.items() if callable(handler)}
        try:
            for number, wrapper in wrappers.items():
                signal.signal(number, wrapper)
            yield
        finally:
            for number, wrapper in wrappers.items():
                if signal.getsignal(number) is wrapper:
                    signal.signal(number, handlers[number])
        self._pass_on()

    def _wrapped(self, handler: Callable[[int, FrameType | None], Any]) -> Callable[[int, FrameType | None], None]:
        signals = self._signals

        def wrapper(number: int, frame: FrameType | None) -> None:
            if handler is signal.default_int_handler and not signals.interrupted:
                signals.interrupted = True
                return
            try:
                handler(number, frame)
            except BaseException as error:
                signals.raised = error
                if not signals.libraries:
                    raise

        return wrapper

    def _pass_on(self) -> None:
        if self._signals.raised is not None and _in_main_thread() and not self._signals.libraries:
            raise self._signals.raised


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
