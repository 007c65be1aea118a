"""A finished solve, and how its values reach the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core import Constraint, Suffix
from pyomo.core.staleflag import StaleFlagManager

from .._deferred import Deferred
from ..report import Report

if TYPE_CHECKING:
    from .._basics.arrays import Array
    from .._modelling.reader import Reading


class DeferredSuffixes(Mapping[str, Mapping[Any, float]]):
    """Duals cost a certificate, and most callers never ask for them."""

    def __init__(self, suffixes: Deferred) -> None:
        self._suffixes = suffixes

    def __getitem__(self, name: str) -> Mapping[Any, float]:
        return self._suffixes()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._suffixes())

    def __len__(self) -> int:
        return len(self._suffixes())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._suffixes(),)


@dataclass
class Loader:
    """The `solution_loader` of the `pyomo.contrib.solver` interface, in its old and new names."""

    model: Any
    values: Mapping[Any, float] | None = None  # None without a solution
    suffixes: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)  # by name, such as "dual" and "rc"
    alternatives: list[Loader] = field(default_factory=list)
    _selected: list[Loader] = field(default_factory=list)  # by `with loader.solution(k)`
    _owner: Loader | None = None

    def get_number_of_solutions(self) -> int:
        return int(self.values is not None) + len(self.alternatives)

    def get_solution_ids(self) -> list[int | None]:
        return (
            [*range(self.get_number_of_solutions())] if self.alternatives else [None] * self.get_number_of_solutions()
        )

    def solution(self, solution_id: int | None) -> Loader:
        """The loader of one solution; 0 is the main one. In a `with` block, this loader gives that solution too."""
        if solution_id not in (None, *range(self.get_number_of_solutions())):
            raise ValueError(f"There is no solution {solution_id!r}. Pass one of {self.get_solution_ids()}.")
        chosen = [self, *self.alternatives][solution_id or 0]
        return Loader(self.model, chosen.values, chosen.suffixes, _owner=self)

    def __enter__(self) -> Loader:
        (self._owner or self)._selected.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        (self._owner or self)._selected.pop()

    @property
    def _current(self) -> Loader:
        return self._selected[-1] if self._selected else self

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._current.values, vars_to_load, NoSolutionError)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._current.suffixes.get("dual"), cons_to_load, NoDualsError)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._current.suffixes.get("rc"), vars_to_load, NoReducedCostsError)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        values = self.get_vars(vars_to_load)
        StaleFlagManager.mark_all_as_stale()
        for variable, value in values.items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """Clears them too where there are no multipliers: those of an earlier solve would mislead."""
        suffixes = self._current.suffixes
        for suffix in self.import_suffixes:
            if suffix.local_name in ("dual", "rc") or suffix.local_name in suffixes:
                suffix.clear()
                suffix.update(suffixes.get(suffix.local_name, {}))

    @property
    def import_suffixes(self) -> list[Any]:
        own = self.model.component_objects(Suffix, active=True, descend_into=False)
        return [suffix for suffix in own if suffix.import_enabled()]

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()


@dataclass
class Answer:
    report: Report
    loader: Loader
    proven_infeasible: bool = False
    variables: int = 0
    constraints: int = 0
    objective: Any = None  # the component
    names: Sequence[str] = ()  # of the loader's variables


def by_variable(reading: Reading, values: Array) -> Mapping[Any, float]:
    """Adding zero turns −0.0 into 0.0."""
    return ComponentMap(zip(reading.variables, (values + 0.0).tolist()))


def by_constraint(reading: Reading, values: Array) -> Mapping[Any, float]:
    """From one value for each row. The sides of pairs are left out."""
    found = ComponentMap()
    for owner, value in zip(reading.owners, (values + 0.0).tolist()):
        if owner.ctype is Constraint:
            found.setdefault(owner, value)  # its later rows only keep a function within its domain
    return found


def _chosen(
    values: Mapping[Any, float] | None, keys: Sequence[Any] | None, error: type[Exception]
) -> Mapping[Any, float]:
    if values is None:
        raise error
    return values if keys is None else ComponentMap((key, values[key]) for key in keys if key in values)
