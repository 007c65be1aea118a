"""`core.scale_model` rescales variables but leaves pairs as they were, so that step is made up here."""

from __future__ import annotations

from typing import Any

from pyomo.core import Suffix
from pyomo.core.expr import replace_expressions

from .._errors import ModelError
from .view import View


class Unscaled(View):
    """Reads pairs in the original units."""

    def __init__(self, model: Any) -> None:
        self._factors = scaling_factors(model)
        self._substitution = {key: variable / factor for key, (variable, factor) in self._factors.items()}
        self.rewrites = bool(self._factors)

    def bounds(self, variable: Any) -> tuple[Any, Any]:
        if id(variable) not in self._factors:
            return super().bounds(variable)
        factor = self._factors[id(variable)][1]
        lower, upper = (end if end is None else end / factor for end in super().bounds(variable))
        return (lower, upper) if factor > 0 else (upper, lower)

    def rewritten(self, expression: Any) -> Any:
        return replace_expressions(expression, self._substitution, remove_named_expressions=True)


def scaling_factors(model: Any) -> dict[int, tuple[Any, float]]:
    """Each variable's factor, by its id. Any block may have been scaled, and one within another too."""
    blocks, factors = list(model.model().block_data_objects()), dict[int, tuple[Any, float]]()
    for block in blocks:
        for component, factor in getattr(block, "component_scaling_factor_map", {}).items():
            if component.is_variable_type():
                factors[id(component)] = component, factor * factors.get(id(component), (None, 1.0))[1]
    for block in blocks if factors else ():
        _check_recorded(block.component("scaling_factor"), factors)
    return {key: entry for key, entry in factors.items() if entry[1] != 1}


def _check_recorded(suffix: Any, factors: dict[int, tuple[Any, float]]) -> None:
    """Scaling deactivates the suffix. So a second run finds only factors of 1, and records those over the first's."""
    if not isinstance(suffix, Suffix) or suffix.active:
        return
    for variable, recorded in factors.values():
        given = next((suffix[key] for key in (variable, variable.parent_component()) if key in suffix), None)
        if recorded == 1 and (suffix.get(None, 1) if given is None else given) != 1:
            raise ModelError(
                f"'{suffix.name}' gives '{variable.name}' a factor that core.scale_model has not recorded, as happens "
                "when it runs twice, so the units of the pairs are unknown. Scale the model once. If that suffix was "
                "never applied, delete it."
            )
