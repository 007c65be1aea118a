"""Covers from single rows and pairs. A cover is a set of counted variables that cannot all be zero."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .evidence.single_rows import SingleRows

if TYPE_CHECKING:
    from .._search.context import Context
    from .._search.state import State


def from_single_rows(state: State, context: Context) -> None:
    state.submit(SingleRows())
