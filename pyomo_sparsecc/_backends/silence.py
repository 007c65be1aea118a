"""Keeps SCIP's errors, such as on numerical trouble in an LP, off standard error. `hideOutput` does not reach them.

SCIP has one printer of errors for the whole process. Ours passes on those of every thread that is not running our tree.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyscipopt

from .shared_setting import SharedSetting

_STANDARD_ERROR = 2
_own = threading.local()


@ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
def _print_error(_data: int | None, _file: int | None, text: bytes | None) -> None:
    if text and not getattr(_own, "is_silent", False):
        with suppress(OSError):
            os.write(_STANDARD_ERROR, text)


@contextmanager
def _our_printer() -> Iterator[None]:
    """PySCIPOpt has no call for this. Where the C function cannot be reached, the errors show."""
    try:
        library = ctypes.CDLL(pyscipopt.scip.__file__)
        library.SCIPmessageSetErrorPrinting(_print_error, None)
    except (OSError, AttributeError):
        yield
        return
    try:
        yield
    finally:
        library.SCIPmessageSetErrorPrintingDefault()


_OUR_PRINTER = SharedSetting(_our_printer)


@contextmanager
def scip_silenced() -> Iterator[None]:
    """In the calling thread."""
    with _OUR_PRINTER:
        _own.is_silent = True
        try:
            yield
        finally:
            _own.is_silent = False
