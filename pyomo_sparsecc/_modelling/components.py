"""Finds the active parts of a model, and refuses those that would otherwise be ignored."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, Constraint, Objective, Piecewise, SortComponents, SOSConstraint, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.mpec import Complementarity

from .._errors import ModelError
from .pairs import Form

# What mpec_nlp leaves inside each pair. It only restates the pair, and Pyomo no longer counts it as active.
_MPEC_NLP_LEFTOVERS = {"c", "v", "ve", "ccon", "ccon_l", "ccon_u"}

_DISJUNCTION = "Apply the gdp.bigm or gdp.hull transformation first, or write the choice as a Complementarity."
_DISCRETISE = "Discretise the model first, for example with the dae.finite_difference transformation."
_MENDS = {
    "Disjunct": _DISJUNCTION,
    "Disjunction": _DISJUNCTION,
    "LogicalConstraint": "Apply the core.logical_to_linear transformation first, or deactivate it.",
    "Arc": "Expand it first with the network.expand_arcs transformation.",
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
}
ORDER = SortComponents.ORDERED_INDICES  # an unordered set iterates differently in every process
_UNDERSTOOD = {Block, Complementarity, Constraint, Objective, Piecewise, SOSConstraint, Suffix}

# An attribute of the block that sparsecc.relax adds; clones carry it along.
RELAXED_MARK = "_sparsecc_relaxed"


@dataclass
class Components:
    """The active component data of a model, each once, in declaration order."""

    pairs: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    objective: Any = None
    ordered_sets: list[Any] = field(default_factory=list)
    derived: list[tuple[Any, Form]] = field(default_factory=list)  # further rows, each with the component behind it
    unbounded: set[int] = field(default_factory=set)  # the ids of the variables whose bounds are among those rows


def collect(model: Any, may_be_relaxed: bool = False) -> Components:
    if isinstance(model, Components):
        return model
    if isinstance(model, ICategorizedObject):
        raise ModelError("sparsecc does not take pyomo.kernel models. Write it with pyomo.environ and pyomo.mpec.")
    if not isinstance(model, BlockData):
        raise ModelError(f"Expected a Pyomo ConcreteModel or block, not {type(model).__name__}. Pass the model itself.")
    if not model.parent_component().is_constructed():
        raise ModelError(f"Model '{model.name}' is abstract. Call create_instance() and pass the instance.")
    if not model.active:
        raise ModelError(f"Block '{model.name}' is deactivated. Call activate() on it first.")
    for block in model.block_data_objects(active=True):
        _check_block(block, may_be_relaxed)
    objectives = list(model.component_data_objects(Objective, active=True, sort=ORDER))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise ModelError(f"Several objectives are active: {names}. Deactivate all but one, or add them up.")
    pairs = list(model.component_data_objects(Complementarity, active=True, sort=ORDER))
    for pair in pairs:
        _check_untouched(pair)
    return Components(
        pairs,
        list(model.component_data_objects(Constraint, active=True, sort=ORDER)),
        list(model.component_data_objects(Var, active=True, sort=ORDER)),
        objectives[0] if objectives else None,
        list(model.component_data_objects(SOSConstraint, active=True, sort=ORDER)),
    )


def _check_block(block: Any, may_be_relaxed: bool) -> None:
    if getattr(block, RELAXED_MARK, False) and not may_be_relaxed:
        raise ModelError(
            f"Block '{block.name}' shows that sparsecc.relax has replaced this model's pairs. Give the relaxed model "
            "to an NLP solver, or undo it first with apply_to(model, reverse=token)."
        )
    for component in block.component_objects(active=True, descend_into=False):
        kind = component.ctype
        if isinstance(component, Complementarity) and kind is Block and not may_be_relaxed:
            raise ModelError(_transformed(component))
        is_unknown = isinstance(component, ActiveComponent) and kind not in _UNDERSTOOD
        in_use = kind.__name__ in _MENDS or is_unknown
        if in_use and (not component.is_indexed() or any(getattr(d, "active", True) for d in component.values())):
            mend = _MENDS.get(kind.__name__, "Transform it into constraints, or deactivate it.")
            raise ModelError(f"{kind.__name__} '{component.name}' is active, and sparsecc cannot take it. {mend}")


def _check_untouched(pair: Any) -> None:
    if not hasattr(pair, "_args"):
        raise ModelError(f"Complementarity '{pair.name}' is empty. Give it complements(a, b), or deactivate it.")
    if pair._decl and not set(pair._decl) <= _MPEC_NLP_LEFTOVERS:
        raise ModelError(_transformed(pair))


def _transformed(pair: Any) -> str:
    return (
        f"Complementarity '{pair.name}' has been rewritten by an mpec.* transformation or holds components of its "
        "own. Pass the model as it was written: create_using() transforms a copy and leaves the original alone."
    )


def varying_sides(constraint: Any) -> tuple[Any, Any, float] | None:
    """If both sides may vary: left, right, and the lower bound of left − right, whose upper bound is zero.

    Pyomo would build that difference anew each time that it is asked for the body.
    """
    relation = constraint.expr
    if relation.__class__ not in (EqualityExpression, InequalityExpression):
        return None
    left, right = relation.args
    if not (is_potentially_variable(right) and is_potentially_variable(left)):
        return None
    return left, right, 0.0 if relation.__class__ is EqualityExpression else -math.inf


def flatten(given: Any, option: str, kind: type, expected: str, model: Any = None) -> Iterator[Any]:
    """The component data in an option that takes components, slices, names and nested lists of those."""
    if isinstance(given, kind):
        yield given
    elif isinstance(given, str) and model is not None and (found := find(model, given)) is not None:
        yield from flatten(found, option, kind, expected)
    elif isinstance(given, str) and model is not None and given.strip() and (names := _listed_names(given)) != [given]:
        yield from flatten(names, option, kind, expected, model)
    elif isinstance(given, (Var, Block)) and given.is_indexed():
        yield from flatten(given.values(ORDER), option, kind, expected)
    elif isinstance(given, (Iterable, IndexedComponent_slice)) and not isinstance(given, str) and not is_pyomo(given):
        for item in given:
            yield from flatten(item, option, kind, expected, model)
    else:
        name = given.name if is_pyomo(given) else given
        raise ModelError(f"`{option}` got {type(given).__name__} '{name}'. Pass {expected}.")


def is_pyomo(given: Any) -> bool:
    return not isinstance(given, IndexedComponent_slice) and hasattr(given, "parent_component")


def _listed_names(text: str) -> list[str]:
    """The names in a list that a command line or a YAML file has turned into text, such as "['x', 'y[1,2]']"."""
    text = text.strip()
    inner = text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text
    names = re.findall(r"(?:[^,\[]|\[[^\]]*\]?)+", inner)
    return [name.strip().strip("'\"") for name in names if name.strip()]


def find(model: Any, name: str) -> Any:
    if name.lstrip().startswith(("[", "(")) or len(_listed_names(name)) != 1:
        return model.component(name)
    try:
        return model.find_component(name)
    except (AssertionError, OSError, TypeError, ValueError):  # what Pyomo's parser raises on a malformed name
        return None
