"""Sends what one thread prints to other streams. CasADi prints Ipopt's log to `sys.stdout`, which all threads share."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

_LOCK = threading.Lock()


class _ByThread:
    def __init__(self, original: TextIO) -> None:
        self.original, self.streams = original, dict[int, list[TextIO]]()

    def write(self, text: str) -> int:
        for stream in self.streams.get(threading.get_ident(), [self.original]):
            stream.write(text)
        return len(text)

    def flush(self) -> None:
        for stream in self.streams.get(threading.get_ident(), [self.original]):
            stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


@contextmanager
def own_prints_to(streams: Sequence[Any]) -> Iterator[None]:
    """With no streams, they go where they did."""
    if not streams:
        yield
        return
    with _LOCK:
        sys.stdout = router = sys.stdout if isinstance(sys.stdout, _ByThread) else _ByThread(sys.stdout)
        router.streams[threading.get_ident()] = [s.original if isinstance(s, _ByThread) else s for s in streams]
    try:
        yield
    finally:
        with _LOCK:
            del router.streams[threading.get_ident()]
            if not router.streams and sys.stdout is router:
                sys.stdout = router.original
