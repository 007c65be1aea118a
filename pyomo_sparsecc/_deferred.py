"""Values that are worked out when they are first read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


class Deferred:
    """Once it has its value, it lets go of all that it needed for that."""

    def __init__(self, compute: Callable[[], Any]) -> None:
        self._compute: Callable[[], Any] | None = compute
        self._value: Any = None

    def __call__(self) -> Any:
        if (compute := self._compute) is not None:
            self._value, self._compute = compute(), None
        return self._value


def on_demand() -> Any:
    """A field of a dataclass, with the default None, that may be given a `Deferred`."""
    return _OnDemand()


class _OnDemand:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        value = None if record is None else vars(record).get(self._name)
        return value() if isinstance(value, Deferred) else value

    def __set__(self, record: Any, value: Any) -> None:
        vars(record)[self._name] = value
