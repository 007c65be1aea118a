"""Timing, and Markdown tables under the labels by which `docs/regenerate.py` finds their places in the manual."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Result = TypeVar("Result")


def timed(function: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def print_table(label: str, rows: Sequence[Sequence[Any]]) -> None:
    """The first row is the header."""
    lines = (" | ".join(map(str, row)) for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])
    print(f"<!-- table: {label} -->", *(f"| {line} |" for line in lines), "", sep="\n", flush=True)
