"""`repair`: the sparsest solution of the model with a shift on each thing that may move, and then the least shifts."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyomo.core import Constraint, Integers, Objective, quicksum, value

from .._errors import ModelError
from .._modelling.check import holding
from .._modelling.components import Components
from .._modelling.counting import Counting, Way
from .._modelling.movables import check_has_value, in_no_row, is_value, listed_things
from .._modelling.moving import Moves
from .._modelling.names import names_of
from .._modelling.pairs import Ordered
from ..report import Repair
from .answer import Answer
from .options import configured, flattened
from .solver import SparseCC

_EXPECTED = "constraints, variables, mutable parameters, or a list of those"
_OF_A_COUNT = ("max_nonzeros", "sparsity_weight", "alternatives")
_FIRST_SHARE = 1 / 3  # of a time limit, to see whether the model needs a repair at all


def repair_model(model: Any, relax: Any, options: dict[str, Any]) -> Repair:
    solver, moves = _Solver(options), Moves(model)
    things = list(listed_things(model, moves.original.constraints if relax is None else relax, "relax", _EXPECTED))
    shifts = _shifts(moves, things)
    movable = moves.components(with_objective=False)
    for name, entries in things:
        if entries and all(is_value(entry) and id(entry) not in moves.met for entry in entries):
            raise in_no_row(name, "relax")

    as_it_is = solver.solve(replace(moves.original, objective=None), [], _FIRST_SHARE)
    if as_it_is.loader.values is not None:
        return Repair("The model has a solution as it is.", {}, 0, True)
    fewest = solver.solve(movable, list(shifts.values()))
    bound = max(int(fewest.report.lower_bound), int(as_it_is.proven_infeasible))
    if (values := fewest.loader.values) is None:
        return Repair(_failure(fewest), None, bound, False)

    used = {name: shift for name, shift in shifts.items() if values[shift]}
    least = _least_shifts(solver, moves, movable, values, list(used.values())) if used else fewest
    values = least.loader.values or values
    found = {name: values[shift] for name, shift in used.items() if values[shift]}
    is_least = least.report.proven_objective or not found
    return Repair(_success(len(found), bound, is_least), found, min(bound, len(found)), len(found) <= bound)


class _Solver:
    """Several solves under one time limit."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._solver = flattened(options), SparseCC()
        config = configured(self._solver.config, self._options)
        for name in (name for name in _OF_A_COUNT if config[name]):
            raise ValueError(f"`{name}` has no meaning for `repair`, which counts the things that move. Leave it out.")
        self._options.pop("timelimit", None)
        self._deadline = time.monotonic() + (math.inf if config.time_limit is None else config.time_limit)

    def solve(self, components: Components, counted: list[Any], share: float = 1.0) -> Answer:
        left = share * max(self._deadline - time.monotonic(), 0.0)
        own = {"sparse": Counting(counted, [Way()] * len(counted)), "time_limit": left if left < math.inf else None}
        answer = self._solver.answer(components, self._options | own)[0]
        if answer.report.termination == "userInterrupt":
            self._deadline = -math.inf
        return answer


def _shifts(moves: Moves, things: list[tuple[str, list[Any]]]) -> dict[str, Any]:
    """A variable for each, by name. It has a sign where only one way of moving can help."""
    active = {id(constraint) for constraint in moves.original.constraints}
    paired = {id(side) for pair in moves.original.pairs for side in pair._args}
    shifts: dict[str, Any] = {}
    for thing, entries in things:
        usable = [entry for entry in entries if entry.ctype is not Constraint or id(entry) in active]
        if entries and not usable:
            raise ModelError(f"Constraint '{thing}' is not active. Activate it, or leave it out of `relax`.")
        names = names_of(usable)
        if usable and not any(is_value(entry) or entry.has_lb() or entry.has_ub() for entry in usable):
            raise ModelError(f"'{thing}' has no bound to move. Give it one, or leave it out of `relax`.")
        for name, entry in zip(names, usable):
            if not {name, f"{name}.lb", f"{name}.ub"} & shifts.keys():
                shifts.update((name + end, shift) for end, shift in _shifts_of(moves, entry, id(entry) in paired))
    return shifts


def _shifts_of(moves: Moves, entry: Any, is_paired: bool) -> Iterator[tuple[str, Any]]:
    def new_shift(lower: float | None, upper: float | None) -> Any:
        shift = moves.new_variable()
        shift.bounds = lower, upper
        return shift

    if is_value(entry):
        check_has_value(entry)
        domain = (entry.parent_component() if entry.is_parameter_type() else entry).domain
        *ends, step = domain.get_interval()
        shift = new_shift(*(None if end is None else end - value(entry) for end in ends))
        if step == 1:
            shift.domain = Integers
        moves.move_value(entry, shift)
        yield "", shift
    elif entry.ctype is Constraint:
        moves.of_rows[id(entry)] = shift = new_shift(None if entry.has_lb() else 0.0, None if entry.has_ub() else 0.0)
        yield "", shift
    else:
        zero = None if is_paired else 0.0  # a tighter bound may help where it is the end of a pair's range
        lower = new_shift(None, zero) if entry.has_lb() else 0
        upper = new_shift(zero, None) if entry.has_ub() else 0
        moves.of_bounds[id(entry)] = [lower, upper]
        yield from [(".lb", lower)] * entry.has_lb() + [(".ub", upper)] * entry.has_ub()


def _least_shifts(solver: _Solver, moves: Moves, movable: Components, values: Any, used: list[Any]) -> Answer:
    """min Σ |shift| with the other shifts at zero, from the solution that has these `values`."""
    scratch, is_used, sizes = moves.scratch, set(map(id, used)), []
    for shift in list(scratch.shift.values()):
        if id(shift) not in is_used:
            shift.fix()
    for shift in used:
        sizes.append(size := moves.new_variable(abs(values[shift])))
        movable.derived += [(size, Ordered(shift, size)), (size, Ordered(-shift, size))]
    movable.objective = scratch.total = Objective(expr=quicksum(sizes))
    with holding(list(values), list(values.values())):  # as the start
        return solver.solve(movable, [])


def _success(count: int, bound: int, is_least: bool) -> str:
    proof = "proven fewest" if count <= bound else f"at least {bound} needed"
    size = "" if is_least else " The shifts are not proven to be the least."
    return f"Moving {count} thing{'' if count == 1 else 's'} gives a solution, {proof}.{size}"


def _failure(answer: Answer) -> str:
    if answer.proven_infeasible:
        return "Nothing in `relax` can mend the model: that is proven. Let more constraints, bounds or parameters move."
    cause = "" if answer.report.termination == "infeasible" else " before the solve was stopped"
    return f"No repair was found{cause}, but that nothing in `relax` can mend the model is not proven."
