"""`repair`: the sparsest solution of the model with a shift on each thing that may move, and then the least shifts."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Objective, quicksum

from .._basics.clock import Clock
from .._modelling.check import holding
from .._modelling.components import Components
from .._modelling.counting import Counting, Way
from .._modelling.pairs import Form, Inequalities, Mixed, Ordered
from .._what_if.movables import in_no_row, is_value, listed_things
from .._what_if.moving import Moves
from .._what_if.shifts import Shift, add_shifts
from .._what_if.value_domains import accepted_shift
from ..report import Repair
from .answer import Answer
from .options import configured, flattened
from .solver import SparseCC

_EXPECTED = "constraints, variables, mutable parameters, or a list of those"
_OF_A_COUNT = ("max_nonzeros", "sparsity_weight", "alternatives")
_NOT_NEEDED = Repair("The model has a solution as it is.", {}, 0, True)
# Of the time that is left: for a solve that others as hard may follow, and for one that only the least shifts follow.
_SHARE, _LAST_SHARE = 1 / 2, 9 / 10


def repair_model(model: Any, relax: Any, options: dict[str, Any]) -> Repair:
    solver, moves = _Solver(options), Moves(model)
    if relax is None:
        relax = [row for row in moves.original.constraints if row.has_lb() or row.has_ub()]
    with PauseGC():
        things = list(listed_things(model, relax, "relax", _EXPECTED))
        named = add_shifts(moves, things)
        movable = moves.components(with_objective=False)
    shifts = {name: shift.variable for name, shift in named.items()}
    for name, entries in things:
        if entries and all(is_value(entry) and id(entry) not in moves.met for entry in entries):
            raise in_no_row(name, "relax")

    as_it_is = solver.solve(replace(moves.original, objective=None), [], _SHARE)
    if as_it_is.loader.values is not None:
        return _NOT_NEEDED
    bound = int(as_it_is.proven_infeasible)
    if (relaxation := _without_complementarity(movable)) is not None:
        # Its repair is far quicker to find, and is the model's too where only a limit is in the way, as in a market.
        found = _fewest_and_least(solver, moves, relaxation, shifts, _SHARE)
        bound = max(bound, found.bound)
        if found.answer.proven_infeasible or (found.shifts and _mends(solver, movable, shifts, found.shifts)):
            return _reported(found, named, bound)
    found = _fewest_and_least(solver, moves, movable, shifts, _LAST_SHARE)
    return _reported(found, named, max(bound, found.bound))


class _Found(NamedTuple):
    answer: Answer  # of the last solve
    shifts: dict[str, float] | None
    bound: int


class _Solver:
    """Several solves under one time limit."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._solver = flattened(options), SparseCC()
        config = configured(self._solver.config, self._options)
        for name in (name for name in _OF_A_COUNT if config[name]):
            raise ValueError(f"`{name}` has no meaning for `repair`, which counts the things that move. Leave it out.")
        self._options.pop("timelimit", None)
        self._clock = Clock(config.time_limit)

    def solve(self, components: Components, counted: list[Any], share: float = 1.0) -> Answer:
        left = share * self._clock.remaining
        own = {"sparse": Counting(counted, [Way()] * len(counted)), "time_limit": left if left < math.inf else None}
        answer = self._solver.answer(components, self._options | own)[0]
        if answer.report.termination == "userInterrupt":
            self._clock = Clock(0.0)
        return answer


def _without_complementarity(movable: Components) -> Components | None:
    """With only the inequalities of each pair. None if there are no pairs."""
    rows: list[tuple[Any, Form]] = []
    for owner, form in movable.derived:
        if isinstance(form, Mixed):
            form = Inequalities(Ordered(form.lower, form.body), Ordered(form.body, form.upper))
        rows += [(owner, side) for side in form] if isinstance(form, Inequalities) else [(owner, form)]
    return replace(movable, derived=rows) if len(rows) > len(movable.derived) else None


def _fewest_and_least(
    solver: _Solver, moves: Moves, movable: Components, shifts: dict[str, Any], share: float
) -> _Found:
    """min ‖s‖₀, and then min ‖s‖₁ on its support."""
    fewest = solver.solve(movable, list(shifts.values()), share)
    if (values := fewest.loader.values) is None:
        return _Found(fewest, None, int(fewest.report.lower_bound))
    used = {name: shift for name, shift in shifts.items() if values[shift]}
    least, sizes = fewest, [(shift, moves.new_variable(abs(values[shift]))) for shift in used.values()]
    if used:
        limits = [(size, Ordered(sign * shift, size)) for shift, size in sizes for sign in (1, -1)]
        moves.scratch.del_component("total")
        total = moves.scratch.total = Objective(expr=quicksum(size for _, size in sizes))
        others = [shift for name, shift in shifts.items() if name not in used]
        with _fixed(others), holding(list(values), list(values.values())):  # the last solution is the start
            least = solver.solve(replace(movable, derived=[*movable.derived, *limits], objective=total), [])
    values = least.loader.values or values
    found = {name: values[shift] for name, shift in used.items() if values[shift]}
    return _Found(least, found, int(fewest.report.lower_bound))


def _mends(solver: _Solver, movable: Components, shifts: dict[str, Any], found: dict[str, float]) -> bool:
    with _fixed(list(shifts.values())), holding([shifts[name] for name in found], list(found.values())):
        return solver.solve(movable, [], _SHARE).loader.values is not None


@contextmanager
def _fixed(variables: list[Any]) -> Iterator[None]:
    for variable in variables:
        variable.fix()
    yield
    for variable in variables:
        variable.unfix()


def _reported(found: _Found, named: dict[str, Shift], bound: int) -> Repair:
    if found.shifts is None:
        return Repair(_failure(found.answer), None, bound, False)
    if not found.shifts:
        return _NOT_NEEDED
    shifts, count = dict(found.shifts), len(found.shifts)
    for name in (name for name in shifts if named[name].of_value is not None):
        if (shift := accepted_shift(named[name].of_value, shifts[name])) is None:
            return Repair(
                f"Moving '{name}' by {shifts[name]:+g} would serve, but its domain or `validate` rule forbids that, "
                "and no other repair was found. Declare its values as an interval or a finite set.",
                None,
                bound,
                False,
            )
        shifts[name] = shift
    proof = "proven fewest" if count <= bound else f"at least {bound} needed"
    size = "" if found.answer.report.proven_objective else " The shifts are not proven to be the least."
    message = f"Moving {count} thing{'' if count == 1 else 's'} gives a solution, {proof}.{size}"
    return Repair(message, shifts, min(bound, count), count <= bound)


def _failure(answer: Answer) -> str:
    if answer.proven_infeasible:
        return "Nothing in `relax` can mend the model: that is proven. Let more constraints, bounds or parameters move."
    cause = "" if answer.report.termination == "infeasible" else " before the solve was stopped"
    return f"No repair was found{cause}, but that nothing in `relax` can mend the model is not proven."
