"""Keeps SCIP quiet. Its error messages, and its LP solver's warnings, go straight to the process's standard error."""

import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

_STANDARD_ERROR = 2
_FROM_SCIP = re.compile(
    rb"^(\[[\w./]+\.(c|cpp|h|hpp):\d+\] |Cannot set \w+ tolerance|[EWIX][A-Z]{5}\d\d |WARNING: |\(node \d+\) ).*\n?",
    re.MULTILINE,
)


class _Diversion:
    """One for the process, shared by all threads. Whatever else is written meanwhile is passed on."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._file: IO[bytes] | None = None
        self._original = self._read = 0

    def enter(self) -> None:
        with self._lock, suppress(OSError):  # a program may have no standard error, or no temporary folder
            self._users += 1
            if self._users == 1:
                self._original, self._read = os.dup(_STANDARD_ERROR), 0
                self._file = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
                os.dup2(self._file.fileno(), _STANDARD_ERROR)

    def pass_on(self) -> None:
        with self._lock:
            self._forward()

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._file is not None:
                os.dup2(self._original, _STANDARD_ERROR)
                self._forward(final=True)
                os.close(self._original)
                self._file.close()
                self._file = None

    def _forward(self, final: bool = False) -> None:
        if self._file is not None:
            self._file.seek(self._read)
            text = self._file.read()
            text = text if final else text[: max(text.rfind(b"\n"), text.rfind(b"\r")) + 1]
            self._read += len(text)
            with suppress(OSError):
                os.write(self._original, _FROM_SCIP.sub(b"", text))


_DIVERSION = _Diversion()


@contextmanager
def scip_silenced() -> Iterator[Callable[[], None]]:
    """Yields a function to call now and then, so that other threads' output is not held back."""
    _DIVERSION.enter()
    try:
        yield _DIVERSION.pass_on
    finally:
        _DIVERSION.leave()
