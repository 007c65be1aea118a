"""A finished solve, and how its values reach the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager

from ..report import Report


@dataclass
class Answer:
    """Also serves as the `solution_loader` of the `pyomo.contrib.solver` interface, in its old and new names."""

    model: Any
    report: Report
    proven_infeasible: bool = False
    variables: int = 0
    constraints: int = 0
    objective: Any = None  # the component
    objective_bound: float | None = None
    values: Mapping[Any, float] | None = None  # None without a solution
    names: Sequence[str] = ()  # of the variables in `values`
    suffixes: dict[str, Mapping[Any, float]] = field(default_factory=dict)  # "dual" and "rc"

    def get_number_of_solutions(self) -> int:
        return int(self.values is not None)

    def get_solution_ids(self) -> list[None]:
        return [None] * self.get_number_of_solutions()

    def solution(self, solution_id: Any) -> Answer:
        """The loader of one of `get_solution_ids()`. It also serves as a context manager."""
        if solution_id is not None:
            raise ValueError(f"There is no solution {solution_id!r}. Pass one of get_solution_ids().")
        return self

    def __enter__(self) -> Answer:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing was changed on entry."""

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self.values, vars_to_load, NoSolutionError)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self.suffixes.get("dual"), cons_to_load, NoDualsError)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self.suffixes.get("rc"), vars_to_load, NoReducedCostsError)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        values = self.get_vars(vars_to_load)
        StaleFlagManager.mark_all_as_stale()
        for variable, value in values.items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """Clears them too where there are no multipliers: those of an earlier solve would mislead."""
        for name in ("dual", "rc"):
            suffix = self.model.component(name)
            if isinstance(suffix, Suffix) and suffix.active and suffix.import_enabled():
                suffix.clear()
                suffix.update(self.suffixes.get(name, {}))

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()


def _chosen(
    values: Mapping[Any, float] | None, keys: Sequence[Any] | None, error: type[Exception]
) -> Mapping[Any, float]:
    if values is None:
        raise error
    return values if keys is None else ComponentMap((key, values[key]) for key in keys if key in values)
