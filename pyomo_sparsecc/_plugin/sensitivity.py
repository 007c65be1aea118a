"""`sensitivity`: the derivative of the solution that a model holds, by the user's own variables."""

import math
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Var

from .. import _display
from .._backends.arithmetic import steady_arithmetic
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.tolerances import NLP_RESIDUAL
from .._errors import ModelError
from .._modelling.check import measure
from .._modelling.counting import read_counting
from .._modelling.evaluation import Evaluator
from .._modelling.names import names_of
from .._modelling.reader import Reading, read
from .._state.context import Context
from .._what_if.derivative import derivative
from .._what_if.diagnosis import named_conflict
from .._what_if.movables import check_has_value, in_no_row, is_value, listed_things
from .._what_if.moving import Moves
from .._what_if.refusals import Ends, Jumps, NoMultipliers, NotOptimal, StepDisagrees
from .options import solver_config
from .pipeline import context_of

_EXPECTED = "one mutable parameter or fixed variable, or a list of (that, rate)"
_SOLVE_AGAIN = "Move the parameter a little, and solve again."
_REFUSALS: dict[type[Exception], str] = {
    Jumps: f"The optimum jumps in that direction, or moves infinitely fast, so it has no derivative. {_SOLVE_AGAIN}",
    NotOptimal: "The model holds no solution: its objective can still be improved. Solve it first.",
    NoMultipliers: (
        "No derivative was found: no multipliers make the point stationary, as at a cusp of the rows, or where the "
        f"point is not optimal. {_SOLVE_AGAIN}"
    ),
    StepDisagrees: (
        "No derivative was found: a small step does not go where the model's slopes say, as at the edge of a "
        f"function's domain, or where a slope is infinite or a row has none. {_SOLVE_AGAIN}"
    ),
}


class Derivatives(ComponentMap):
    """From each variable to its derivative. It prints those that move."""

    def _table(self) -> _display.Table:
        moving = [(variable, rate) for variable, rate in self.items() if rate]
        rows = _display.shift_rows(dict(zip(names_of(v for v, _ in moving), (rate for _, rate in moving))))
        return [*rows, ("unchanged", f"{len(self) - len(moving)} of {len(self)} variables")]

    def __repr__(self) -> str:
        return _display.as_text(self._table())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return _display.as_html(self._table())


def sensitivity_of(model: Any, direction: Any, sparse: Any) -> Derivatives:
    moves, rates = Moves(model), _rates(model, direction)
    distance = moves.new_variable()
    for entry, rate in rates:
        moves.move_value(entry, rate * distance)
    with PauseGC():
        components = moves.components(with_objective=True)
        for entry in (entry for entry, _ in rates if id(entry) not in moves.met):
            raise in_no_row(entry.name, "direction")
        reading = read(components, None if sparse is None else read_counting(model, sparse))
        x = _solution_held(reading)
    result = Derivatives((variable, 0.0) for variable in components.variables)
    for j in (j for j, variable in enumerate(reading.variables) if variable is distance):
        result.update(zip(reading.variables, _derivative(reading, x, j).tolist()))
        del result[distance]
    for entry, rate in rates:
        if entry.ctype is Var:
            result[entry] = result.get(entry, 0.0) + rate
    return result


def _rates(model: Any, direction: Any) -> list[tuple[Any, float]]:
    if isinstance(direction, tuple) and len(direction) == 2 and not isinstance(direction[0], (tuple, list)):
        direction = [direction]
    if hasattr(direction, "items") and not hasattr(direction, "parent_component"):
        direction = list(direction.items())
    rates = []
    for item in direction if isinstance(direction, (list, tuple)) else [direction]:
        thing, rate = item if isinstance(item, (list, tuple)) and len(item) == 2 else (item, 1.0)
        for name, entries in listed_things(model, thing, "direction", _EXPECTED):
            if len(entries) != 1:
                raise ModelError(f"'{name}' has {len(entries)} entries. Pass one, or a list of (entry, rate).")
            if not is_value(entries[0]):
                raise ModelError(f"'{name}' is not a mutable parameter or a fixed variable. Fix it, or pass one.")
            if isinstance(rate, str) or not math.isfinite(number := Evaluator()(rate)):
                raise ModelError(f"The rate of '{name}' is {rate!r}. Give a finite number.")
            check_has_value(entries[0])
            rates.append((entries[0], number))
    if not rates:
        raise ModelError(f"`direction` is empty. Pass {_EXPECTED}.")
    return rates


def _solution_held(reading: Reading) -> Array:
    x, unset = reading.held_point()
    if unset is not None:
        raise ModelError(f"The model holds no solution: '{unset.name}' has no value. Solve it first.")
    if not (measured := measure(reading, x)).holds(NLP_RESIDUAL):
        fault = f"'{measured.worst_row}' is violated by {measured.residual:.1e}"
        raise ModelError(f"The model holds no solution: {fault}. Solve it first.")
    return x


def _derivative(reading: Reading, x: Array, parameter: int) -> Array:
    context = context_of(solver_config(), (), Clock())
    try:
        with steady_arithmetic():
            return derivative(reading.system, x, parameter, len(reading.variables), context)
    except Ends as end:
        raise ValueError(_why_it_ends(reading, end, parameter, context)) from None
    except tuple(_REFUSALS) as refusal:
        raise ValueError(_REFUSALS[type(refusal)]) from None


def _why_it_ends(reading: Reading, end: Ends, parameter: int, context: Context) -> str:
    cone, state, system = end.cone.system, end.state, reading.system
    steep = ", or moves infinitely fast" * bool(system.rows.nonlinear)
    start = f"The solution ends or jumps in that direction{steep}, so it has no derivative"
    if not state.proven.inconsistent:
        start = "No derivative was found: the solution seems to end or jump in that direction"
    if cone.size != system.size:  # the rows that stand for an abs have no names
        return f"{start}."
    owners = [reading.owners[i] for i in end.cone.rows.tolist()]
    if state.proven.infeasible:
        plain = cone.objective_alone()
        names = named_conflict(plain, owners, reading.variable_names, state.best_point, context)[0]
        names = tuple(name for name in names if name.rpartition(".")[0] != reading.variable_names[parameter])
    else:
        failing = np.flatnonzero(cone.violated_rows(state.best_point, context.tolerance))
        names = tuple(dict.fromkeys(names_of(owners[i] for i in failing.tolist())))
    return f"{start}. What cannot follow it: {_display.listed(names)}." if names else f"{start}."
