"""`count`, which says how some variables count. It loads no solver library."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Count:
    variables: Any
    weight: Any = 1
    group: Callable[..., Any] | None = None
    reference: Any = 0


def count(variables: Any, weight: Any = 1, group: Callable[..., Any] | None = None, reference: Any = 0) -> Count:
    """Says how some variables count, for the `sparse` option. Its arguments are read anew at each solve.

    Args:
        variables: A `Var`, one of its entries, a slice, a name, or a list of those.
        weight: A positive number; or a mapping, `Param` or function that gives one for each index, or for each key
            if there are groups.
        group: A function from an index to a key. The entries of one component that share a key count once.
        reference: An entry counts if it differs from this. It is a number; a mapping, `Param` or function that gives
            one for each index; or `"current"`, the values that the model holds when the solve begins.
    """
    if group is not None and not callable(group):
        raise ValueError(f"`group` cannot be {group!r}. Give a function from an index to a key.")
    if isinstance(reference, str) and reference != "current":
        raise ValueError(f"`reference` cannot be {reference!r}. Give numbers, or 'current'.")
    is_iterator = isinstance(variables, Iterator) and not hasattr(variables, "call_errors_generate_exceptions")
    return Count(list(variables) if is_iterator else variables, weight, group, reference)
