"""Covers from single rows and pairs. A cover is a set of counted variables that cannot all be zero."""

from __future__ import annotations

from .._proof.single_rows import SingleRows
from .._state.context import Context
from .._state.state import State


def from_single_rows(state: State, context: Context) -> None:
    state.submit(SingleRows())
