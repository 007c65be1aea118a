"""Reads the things that `repair` and `sensitivity` are asked to move."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import Constraint, Param, Var
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from .._errors import ModelError
from .._modelling.components import ORDER, find, is_pyomo
from .._modelling.counting import is_list
from .._modelling.evaluation import Evaluator


def listed_things(model: Any, given: Any, option: str, expected: str) -> Iterator[tuple[str, list[Any]]]:
    """Each thing that was listed: its name, and its entries."""
    if isinstance(given, str) and (found := find(model, given)) is not None:
        given = found
    if isinstance(given, IndexedComponent_slice):
        entries = [entry for part in given for _, own in listed_things(model, part, option, expected) for entry in own]
        yield str(given), entries
    elif is_list(given):
        for item in given:
            yield from listed_things(model, item, option, expected)
    elif not is_pyomo(given) or given.ctype not in (Constraint, Param, Var):
        name = given.name if is_pyomo(given) else given
        hint = " An entry of a Param is a plain number unless the Param has mutable=True."
        hint *= isinstance(given, (int, float))
        raise ModelError(f"`{option}` got {type(given).__name__} '{name}'. Pass {expected}.{hint}")
    elif given.model() is not model.model():
        raise ModelError(f"'{given.name}' in `{option}` belongs to another model. Pass this model's own component.")
    elif given.ctype is Param and not given.parent_component().mutable:
        raise ModelError(f"Param '{given.name}' is not mutable, so rows hold only its value. Declare it mutable=True.")
    else:
        yield given.name, list(given.values(ORDER)) if given.is_indexed() else [given]


def is_value(entry: Any) -> bool:
    """Whether it is a parameter or a fixed variable."""
    return entry.ctype is Param or (entry.ctype is Var and entry.fixed)


def check_has_value(entry: Any) -> None:
    if not abs(Evaluator()(entry)) < float("inf"):
        raise ModelError(f"'{entry.name}' has no finite value to move from. Give it one.")


def in_no_row(name: str, option: str) -> ModelError:
    return ModelError(
        f"'{name}' is in no active pair, constraint or bound, so moving it changes nothing. Leave it out of "
        f"`{option}`, or write the rows with it and not with its value."
    )
