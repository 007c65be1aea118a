"""A thread of our own for HiGHS and SCIP, so that the caller's thread can see Ctrl-C.

HiGHS also keeps a scheduler for each thread that has called it. That would fix the number of threads for the user's own
later calls, and in a forked process it would wait for ever on workers that the fork has lost.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import numpy as np

_own = threading.local()


class Worker:
    """A daemon. The standard pools take no work once the main thread has ended, and hold up the process's exit."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], object], Future[object]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="sparsecc", daemon=True)

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        future: Future[object] = Future()
        if self._thread.is_alive() or started(self._thread):
            self._calls.put((call, future))
        else:
            _settle(call, future)
        return future

    def close(self) -> None:
        if self._thread.is_alive():
            self._calls.put(None)
            self._thread.join()

    def _serve(self) -> None:
        with np.errstate(all="ignore"):  # for callbacks, as in the thread that waits
            while (job := self._calls.get()) is not None:
                _settle(*job)


def _settle(call: Callable[[], object], future: Future[object]) -> None:
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)


def started(thread: threading.Thread) -> bool:
    """False if the process can have no more threads, as during its exit from Python 3.12 on."""
    try:
        thread.start()
    except RuntimeError:
        return False
    return True


@contextmanager
def shared_worker() -> Iterator[Worker]:
    """Lets this thread's calls in the block share one worker, which ends with it."""
    outer, _own.worker = getattr(_own, "worker", None), Worker()
    try:
        yield _own.worker
    finally:
        ending, _own.worker = _own.worker, outer
        ending.close()


@contextmanager
def worker() -> Iterator[Worker]:
    """The shared one if there is one. A callback from a solver has none, since it runs in that worker."""
    if (shared := getattr(_own, "worker", None)) is not None:
        yield shared
    else:
        with shared_worker() as fresh:
            yield fresh
