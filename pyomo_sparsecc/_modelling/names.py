"""The names of many components at once. Asking each for its `name` takes longer than reading the model."""

import operator
from collections.abc import Iterable
from typing import Any

from pyomo.core.base.component_namer import index_repr


def names_of(entries: Iterable[Any]) -> list[str]:
    stems: dict[int, str] = {}
    names = []
    for entry in entries:
        container = entry.parent_component()
        if container is entry or container is None:
            names.append(entry.name)
            continue
        stem, index = stems.get(id(container)) or stems.setdefault(id(container), container.name), entry.index()
        if index.__class__ is int:
            names.append(f"{stem}[{index}]")
        elif index.__class__ is tuple and len(index) > 1 and set(map(type, index)) == {int}:
            names.append(f"{stem}[{','.join(map(str, index))}]")
        else:
            names.append(stem + index_repr(index))
    return names


class NameList:
    """Remembers the names of one list of components, for as long as it and their containers' names stay the same."""

    def __init__(self) -> None:
        self._entries: list[Any] = []
        self._containers: list[tuple[Any, str]] = []
        self._names: list[str] = []

    def of(self, entries: list[Any]) -> list[str]:
        is_same = len(entries) == len(self._entries) and all(map(operator.is_, entries, self._entries))
        if not is_same or any(container.name != name for container, name in self._containers):
            containers = {id(own): own for own in (entry.parent_component() for entry in entries)}.values()
            self._containers = [(container, container.name) for container in containers if container is not None]
            self._entries, self._names = entries, names_of(entries)
        return self._names
