"""The names of many components at once. Asking each for its `name` takes longer than reading the model."""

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
