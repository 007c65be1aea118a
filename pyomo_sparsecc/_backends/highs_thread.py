"""Runs HiGHS in a thread of our own.

HiGHS keeps a scheduler for each thread that has called it. That would fix the number of threads for the user's own
later calls, and in a forked process it would wait for ever on workers that the fork has lost.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import highspy
import numpy as np

_own = threading.local()


@contextmanager
def highs_thread() -> Iterator[None]:
    """Lets the calls in the block share one thread, which ends with it."""
    outer = getattr(_own, "worker", None)
    with ThreadPoolExecutor(1, "sparsecc-highs") as _own.worker:
        try:
            yield
        finally:
            _own.worker = outer


def run_highs(highs: highspy.Highs) -> None:
    if getattr(_own, "worker", None) is None:
        with highs_thread():
            return run_highs(highs)
    highs.setOptionValue("threads", 1)
    return _own.worker.submit(_run, highs).result()


def _run(highs: highspy.Highs) -> None:
    with np.errstate(all="ignore"):  # for callbacks, as in the thread that waits
        highs.run()
