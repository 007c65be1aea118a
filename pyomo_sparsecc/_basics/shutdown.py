"""Ends the solves of daemon threads when the process exits.

Python kills such a thread when it next needs the interpreter, and inside a C++ library that aborts the process.
"""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 10.0  # longer than any call that cannot be interrupted should take
_POLL_SECONDS = 0.01  # too short to delay the exit noticeably

_exit_has_begun = threading.Event()
_solving: list[threading.Thread] = []


def is_exiting() -> bool:
    return _exit_has_begun.is_set()


@contextmanager
def awaited_at_exit() -> Iterator[None]:
    """Around work that watches a `Clock`, which tells it to stop."""
    _solving.append(thread := threading.current_thread())
    try:
        yield
    finally:
        _solving.remove(thread)


@atexit.register
def _stop_daemons() -> None:
    _exit_has_begun.set()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while any(thread.daemon and thread.is_alive() for thread in _solving.copy()) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
