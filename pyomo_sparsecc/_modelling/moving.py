"""A model's rows with chosen parameters, bounds and right-hand sides free to move. The model itself is not changed."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import ConcreteModel, Objective, VarList, value
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from .._errors import ModelError
from .._system.tolerances import NO_BOUND
from .components import Components, collect
from .pairs import Equation, Form, Inequalities, Mixed, Ordered, read_pair, scaling_factors, written_range


class Moves:
    """What to add to each thing, by its id: an expression in variables of a model of its own, `scratch`."""

    def __init__(self, model: Any) -> None:
        self.original = collect(model)
        if scaling_factors(model):
            raise ModelError(f"Model '{model.name}' has been through core.scale_model. Pass the unscaled model.")
        self.scratch = ConcreteModel()
        self.scratch.shift = VarList()
        self.of_rows: dict[int, Any] = {}
        self.of_bounds: dict[int, list[Any]] = {}  # the lower and the upper
        self.met: set[int] = set()  # the parameters and fixed variables that some row holds
        self._moved: dict[int, Any] = {}
        self._replacer: Any = None
        self._unaffected: set[int] = set()  # named expressions

    def new_variable(self, start: float = 0.0) -> Any:
        variable = self.scratch.shift.add()
        variable._value = start  # set_value would mark the variables of every model as stale
        return variable

    def move_value(self, parameter: Any, shift: Any) -> None:
        """Of a mutable parameter or a fixed variable."""
        self._moved[id(parameter)] = self._moved.get(id(parameter), parameter) + shift

    def components(self, with_objective: bool) -> Components:
        """Call it once, after every move is listed."""
        original, moved = self.original, Components(variables=self.original.variables)
        self._replacer = ExpressionReplacementVisitor(self._moved, remove_named_expressions=True)
        ends = {id(v): own for v in original.variables if (own := self._moved_bounds(v)) is not None}
        moved.unbounded = set(ends)
        moved.derived += [(pair, self._pair(pair, ends)) for pair in original.pairs]
        moved.derived += [(owner, self._form(form)) for owner, form in original.derived]
        for variable in (v for v in original.variables if id(v) in ends):
            limits = [ends[id(variable)]] + [variable.domain.bounds()] * (id(variable) not in self.of_bounds)
            body = self._moved.get(id(variable), variable)
            if variable.fixed and any(value(row.slack) < 0 for row in _between(variable.lb, variable, variable.ub)):
                self.met.add(id(variable))
            moved.derived += [(variable, row) for lower, upper in limits for row in _between(lower, body, upper)]
        for constraint in original.constraints:
            if self._holds_moved(constraint.expr) or id(constraint) in self.of_rows:
                moved.derived += [(constraint, row) for row in self._constraint(constraint)]
            else:
                moved.constraints.append(constraint)
        if with_objective and (objective := original.objective) is not None:
            moved.objective = self.scratch.objective = Objective(expr=self._with(objective.expr), sense=objective.sense)
        return moved

    def _moved_bounds(self, variable: Any) -> list[Any] | None:
        """None if neither they nor a fixed variable's value move."""
        written = variable._lb, variable._ub  # `lower` and `upper` would wrap these in a max with the domain's
        is_moved = [self._holds_moved(end) for end in written]
        if not (any(is_moved) or id(variable) in self.of_bounds or id(variable) in self._moved):
            return None
        ends = [self._with(own) if moves else end for own, end, moves in zip(written, variable.bounds, is_moved)]
        return [_plus(end, shift) for end, shift in zip(ends, self.of_bounds.get(id(variable), (0, 0)))]

    def _pair(self, pair: Any, ends: dict[int, list[Any]]) -> Form:
        form, is_own = read_pair(pair, {}, {}), any(id(side) in ends and not side.fixed for side in pair._args)
        if not (is_own or isinstance(form, Equation)) or (span := written_range(pair)) is None:
            return self._form(form)
        if is_own and any(side is span.body for side in pair._args):
            lower, upper = ends[id(span.body)]
        elif span.lower is not span.upper and (self._holds_moved(span.lower) or self._holds_moved(span.upper)):
            lower, upper = self._with(span.lower), self._with(span.upper)  # equal for now, which made it an equation
        else:
            return self._form(form)
        body, free = self._with(span.body), self._with(span.free)
        if not _is_limit(upper):
            return Inequalities(Ordered(lower, body), Ordered(0.0, free))
        if not _is_limit(lower):
            return Inequalities(Ordered(body, upper), Ordered(free, 0.0))
        return Mixed(lower, body, upper, free)

    def _constraint(self, constraint: Any) -> Iterator[Form]:
        lower, body, upper = map(self._with, constraint.to_bounded_expression())
        lower, upper = (_plus(end, self.of_rows.get(id(constraint), 0)) for end in (lower, upper))
        yield from [Equation(body, upper)] if constraint.equality else _between(lower, body, upper)

    def _form(self, part: Any) -> Any:
        if isinstance(part, Equation):
            return Equation(self._with(part.left), self._with(part.right))
        return type(part)(*map(self._form, part)) if isinstance(part, tuple) else self._with(part)

    def _with(self, expression: Any) -> Any:
        return self._replacer.walk_expression(expression) if self._holds_moved(expression) else expression

    def _holds_moved(self, expression: Any) -> bool:
        """Far quicker than a replacement that finds nothing."""
        pending, named, holds = [expression] * bool(self._moved), set[int](), False
        while pending:
            node = pending.pop()
            if node.__class__ in native_types or not hasattr(node, "is_expression_type"):
                continue
            if id(node) in self._moved:
                self.met.add(id(node))
                holds = True
            elif node.is_expression_type() and id(node) not in named and id(node) not in self._unaffected:
                if node.is_named_expression_type():
                    named.add(id(node))
                pending += node.args
        self._unaffected |= set() if holds else named
        return holds


def _plus(end: Any, shift: Any) -> Any:
    return None if end is None else end + shift


def _is_limit(end: Any) -> bool:
    return end is not None and abs(value(end)) < NO_BOUND


def _between(lower: Any, body: Any, upper: Any) -> list[Ordered]:
    return [row for row, end in ((Ordered(lower, body), lower), (Ordered(body, upper), upper)) if _is_limit(end)]
