"""Reads the `sparse` option: which variables count, in which groups, at what weight and from which reference."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Var
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData

from .._basics.arrays import Array
from .._basics.tolerances import MACHINE_ERROR, NO_BOUND
from .._counting import Count
from .._errors import ModelError
from .._system.sparsity import Sparsity
from .components import ORDER, find, flatten, is_pyomo
from .evaluation import Evaluator

_EXPECTED = "a Var of the model, one of its entries, a slice, a name, count(...), or a list of those"
# Of the least weight. With a finer unit, rounding a bound up to a whole number would gain nothing.
_FINEST_DIVISION = 1000


class Way(NamedTuple):
    """How one variable counts."""

    weight: float = 1.0
    group: str | None = None  # its name
    reference: float = 0.0


@dataclass
class Counting:
    """Each listed variable once, fixed or not. Pyomo can clone this together with a model."""

    variables: list[Any]
    ways: list[Way]


def read_counting(model: Any, sparse: Any) -> Counting:
    if isinstance(sparse, Counting):
        return sparse
    found: dict[int, tuple[Any, Way]] = {}
    weights: dict[str, float] = {}
    for variable, way in _entries(model, sparse, _GroupNames()):
        if found.setdefault(id(variable), (variable, way))[1] != way:
            raise ModelError(
                f"Variable '{variable.name}' is counted twice in `sparse`, in different ways. List it once."
            )
        if way.group is not None and weights.setdefault(way.group, way.weight) != way.weight:
            raise ModelError(f"Group '{way.group}' has two different weights in `sparse`. Give it one.")
    variables, root = [variable for variable, _ in found.values()], model.model()
    for variable in {id(v.parent_component()): v for v in reversed(variables)}.values():
        if variable.model() is not root:
            raise ModelError(
                f"Variable '{variable.name}' in `sparse` belongs to another model. Pass this model's own variable; "
                "for a clone, look it up with clone.find_component(variable)."
            )
    _check_weights([entry for entry in found.values() if not entry[0].fixed])
    return Counting(variables, [way for _, way in found.values()])


def _check_weights(entries: list[tuple[Any, Way]]) -> None:
    if entries:
        (light, least), (heavy, most) = (pick(entries, key=lambda entry: entry[1].weight) for pick in (min, max))
        if most.weight >= NO_BOUND * least.weight:
            raise ModelError(
                f"'{heavy.name}' weighs {most.weight / least.weight:g} times as much as '{light.name}', which solvers "
                "read as infinite. Bring the weights closer together, or leave the lighter one out of `sparse`."
            )


def sparsity_of(ways: list[Way], size: int) -> tuple[Sparsity, dict[int, str], Array, float]:
    """For the first variables. Also the name of each group, the weights as given, and their unit."""
    items: dict[str | int, int] = {}
    item, reference = np.full(size, -1), np.zeros(size)
    item[: len(ways)] = [items.setdefault(way.group or j, len(items)) for j, way in enumerate(ways)]
    reference[: len(ways)] = [way.reference for way in ways]
    weights = np.ones(len(items))
    weights[item[: len(ways)]] = [way.weight for way in ways]
    multiples, unit = _in_common_unit(weights)
    groups = {k: name for name, k in items.items() if isinstance(name, str)}
    return Sparsity(item, multiples, reference), groups, weights, unit


def _in_common_unit(weights: Array) -> tuple[Array, float]:
    """Whole multiples of one unit if there is such, so that a bound can be rounded up. Else multiples of the least.

    Either way, scaling all the weights changes only the unit.
    """
    least, distinct = float(weights.min(initial=math.inf)), np.unique(weights)
    if not len(weights):
        return weights, 1.0
    for parts in range(1, _FINEST_DIVISION + 1):
        multiples = distinct / least * parts
        if np.allclose(multiples, np.rint(multiples), rtol=10 * MACHINE_ERROR, atol=0.0):
            return np.rint(weights / least * parts), least / parts
    return weights / least, least


class _GroupNames:
    """A group is a component and a key. Equal keys may print differently, and different components alike."""

    def __init__(self) -> None:
        self._names: dict[tuple[int, Any], tuple[Any, str]] = {}  # holds the component, so that its id stays its own
        self._uses: Counter[str] = Counter()

    def of(self, container: Any, key: Any) -> str:
        if (id(container), key) not in self._names:
            name = container.name + index_repr(key)
            self._uses[name] += 1
            self._names[id(container), key] = container, name + f" ({self._uses[name]})" * (self._uses[name] > 1)
        return self._names[id(container), key][1]


def is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, (str, IndexedComponent_slice)) and not is_pyomo(given)


def _entries(model: Any, given: Any, names: _GroupNames) -> Iterator[tuple[Any, Way]]:
    if isinstance(given, Count):
        value = Evaluator()
        for container, index, variable in _indexed(model, given.variables):
            yield variable, Way() if variable.fixed else _way(given, container, index, variable, value, names)
    elif is_list(given):
        for item in given:
            yield from _entries(model, item, names)
    else:
        plain = Way()
        yield from ((variable, plain) for variable in flatten(given, "sparse", VarData, _EXPECTED, model))


def _indexed(model: Any, given: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Each entry with its component and index. Those of a Reference are its own, not its targets'."""
    if isinstance(given, str) and (named := find(model, given)) is not None:
        given = named
    if isinstance(given, Count):
        raise ModelError("count() cannot hold another count(). List them side by side in `sparse`.")
    if isinstance(given, Var) and given.is_indexed():
        yield from ((given, index, variable) for index, variable in given.items(ORDER))
    elif is_list(given):
        for item in given:
            yield from _indexed(model, item)
    else:
        for variable in flatten(given, "sparse", VarData, _EXPECTED, model):
            yield variable.parent_component(), variable.index(), variable


def _way(spec: Count, container: Any, index: Any, variable: Any, value: Evaluator, names: _GroupNames) -> Way:
    key, group = index, None
    if spec.group is not None:
        try:
            hash(key := spec.group(*_arguments(index)))
        except (TypeError, LookupError, ValueError) as error:
            raise ModelError(
                f"`group` fails on '{variable.name}': {error!r}. Give a function that takes each part of an index and "
                "returns a key, such as a name or a tuple."
            ) from error
        group = names.of(container, key)
    weight = _number(spec.weight, key, "weight", group or variable, value)
    if not weight > 0:
        name = group or variable.name
        raise ModelError(f"The weight of '{name}' is {weight:g}. Give a positive number, or leave it out of `sparse`.")
    if weight >= NO_BOUND:
        raise ModelError(
            f"The weight of '{group or variable.name}' is {weight:g}, which solvers read as infinite. Give weights "
            f"under {NO_BOUND:g}. To forbid a change, fix the variable."
        )
    if not isinstance(spec.reference, str):
        return Way(weight, group, _number(spec.reference, index, "reference", variable, value))
    if variable.value is None:
        raise ModelError(
            f"Variable '{variable.name}' has no value to serve as its 'current' reference. Solve the model or set it."
        )
    return Way(weight, group, _number(variable.value, index, "reference", variable, value))


def _arguments(index: Any) -> tuple[Any, ...]:
    return index if isinstance(index, tuple) else () if index is None else (index,)


def _number(given: Any, index: Any, what: str, owner: Any, value: Evaluator) -> float:
    """From a number, a mapping, a pandas Series, a Pyomo component or a function."""
    try:
        if hasattr(given, "is_indexed"):
            given = given[index] if given.is_indexed() else given
        elif hasattr(given, "loc"):
            given = given.loc[index]
        elif isinstance(given, (Mapping, list, tuple)) or getattr(given, "ndim", False):
            given = given[index]
        elif callable(given):
            given = given(*_arguments(index))
    except (LookupError, ValueError, TypeError) as error:
        name = getattr(owner, "name", owner)
        raise ModelError(f"The {what} of '{name}' is missing ({error!r}). Give one for {index!r}.") from error
    number = math.nan if isinstance(given, str) else value(given)
    if not math.isfinite(number):
        name = getattr(owner, "name", owner)
        raise ModelError(f"The {what} of '{name}' is NaN, infinite or no number. Give it a finite value.")
    return number
