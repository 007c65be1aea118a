"""A model's rows with chosen parameters, bounds and right-hand sides free to move. The model itself is not changed."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import ConcreteModel, Objective, VarList, value
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from .._basics.tolerances import NO_BOUND
from .._errors import ModelError
from .._modelling.components import Components, collect
from .._modelling.ordered_sets import pairs_of_set
from .._modelling.pairs import Equation, Form, Ordered, read_pair, rewritten
from .._modelling.scaled import scaling_factors
from .._modelling.view import View


class Moves(View):
    """What to add to each thing: an expression in variables of a model of its own, `scratch`."""

    rewrites = True

    def __init__(self, model: Any) -> None:
        self.original = collect(model)
        if scaling_factors(model):
            raise ModelError(f"Model '{model.name}' has been through core.scale_model. Pass the unscaled model.")
        self.scratch = ConcreteModel()
        self.scratch.shift = VarList()
        self.ties: list[tuple[Any, Form]] = []  # further rows on those variables
        self.met: set[int] = set()  # the ids of the parameters and fixed variables that some row holds
        self._of_rows: dict[int, Any] = {}
        self._of_bounds: dict[int, tuple[Any, Any]] = {}
        self._moved: dict[int, Any] = {}  # what stands for each parameter and fixed variable
        self._own: set[int] = set()  # the variables of `scratch`
        self._variables = {id(variable): variable for variable in self.original.variables}  # others join when met
        self._replacer: Any = None
        self._unaffected: set[int] = set()  # named expressions

    def new_variable(self, start: float = 0.0) -> Any:
        variable = self.scratch.shift.add()
        variable._value = start  # set_value would mark the variables of every model as stale
        self._own.add(id(variable))
        return variable

    def move_value(self, parameter: Any, shift: Any) -> None:
        """Of a mutable parameter or a fixed variable."""
        self._moved[id(parameter)] = self._moved.get(id(parameter), parameter) + shift

    def move_row(self, constraint: Any, shift: Any) -> None:
        self._of_rows[id(constraint)] = shift

    def move_bounds(self, variable: Any, lower: Any, upper: Any) -> None:
        """Each shift is a variable, or 0."""
        self._of_bounds[id(variable)], self._variables[id(variable)] = (lower, upper), variable

    def components(self, with_objective: bool) -> Components:
        """Call it once, after every move is listed."""
        original, moved = self.original, Components(variables=self.original.variables, derived=self.ties.copy())
        self._replacer = ExpressionReplacementVisitor(self._moved, remove_named_expressions=True)
        moved.derived += [(pair, read_pair(pair, self)) for pair in original.pairs]
        for sos in original.ordered_sets:
            moved.derived += [(sos, rewritten(form, self)) for form in pairs_of_set(sos, self.keeps_bounds)]
        for constraint in original.constraints:
            if self._holds_moved(constraint.expr) or id(constraint) in self._of_rows:
                moved.derived += [(constraint, row) for row in self._constraint(constraint)]
            else:
                moved.constraints.append(constraint)
        if with_objective and (objective := original.objective) is not None:
            expression = self.rewritten(objective.expr)
            moved.objective = self.scratch.objective = Objective(expr=expression, sense=objective.sense)
        # Last, since the rows may hold variables from outside the block.
        for variable in (v for v in list(self._variables.values()) if not self.keeps_bounds(v)):
            moved.unbounded.add(id(variable))
            moved.derived += [(variable, rewritten(row, self)) for row in self._bound_rows(variable)]
        return moved

    def bounds(self, variable: Any) -> tuple[Any, Any]:
        if self.keeps_bounds(variable):
            return super().bounds(variable)
        lower, upper = self._limits(variable)
        return _tightest(lower, 1), _tightest(upper, -1)

    def keeps_bounds(self, variable: Any) -> bool:
        is_moved = [self._holds_moved(end) for end in (variable._lb, variable._ub)]  # which notes both as met
        return not (any(is_moved) or id(variable) in self._of_bounds or id(variable) in self._moved)

    def may_change(self, expression: Any) -> bool:
        return any(id(leaf) in self._moved or id(leaf) in self._own for leaf in self._leaves(expression, set()))

    def rewritten(self, expression: Any) -> Any:
        return self._replacer.walk_expression(expression) if self._holds_moved(expression) else expression

    def _limits(self, variable: Any) -> list[list[Any]]:
        """For each end, the bound and the domain's with their shift. Where neither can change, only the tighter."""
        written, shifts = (variable._lb, variable._ub), self._of_bounds.get(id(variable), (0, 0))
        return [
            [end + shift for end in ((own, domains) if self._holds_moved(own) else (tighter,)) if _is_limit(end)]
            for own, domains, tighter, shift in zip(written, variable.domain.bounds(), variable.bounds, shifts)
        ]

    def _bound_rows(self, variable: Any) -> list[Ordered]:
        lower, upper = self._limits(variable)
        rows = [Ordered(end, variable) for end in lower] + [Ordered(variable, end) for end in upper]
        if variable.fixed and any(value(row.slack) < 0 for row in rows):  # then moving it does change something
            self.met.add(id(variable))
        return rows

    def _constraint(self, constraint: Any) -> Iterator[Form]:
        lower, body, upper = map(self.rewritten, constraint.to_bounded_expression())
        lower, upper = (_plus(end, self._of_rows.get(id(constraint), 0)) for end in (lower, upper))
        yield from [Equation(body, upper)] if constraint.equality else _between(lower, body, upper)

    def _holds_moved(self, expression: Any) -> bool:
        """Far quicker than a replacement that finds nothing."""
        holds, named = False, set[int]()
        for leaf in self._leaves(expression, named) if self._moved else ():
            if leaf.is_variable_type():
                self._variables.setdefault(id(leaf), leaf)
            if id(leaf) in self._moved:
                self.met.add(id(leaf))
                holds = True
        self._unaffected |= set() if holds else named
        return holds

    def _leaves(self, expression: Any, named: set[int]) -> Iterator[Any]:
        """Its parameters and variables. `named` collects the named expressions, so that each is entered once."""
        pending = [expression]
        while pending:
            node = pending.pop()
            if node.__class__ in native_types or not hasattr(node, "is_expression_type"):
                continue
            if not node.is_expression_type():
                yield node
            elif id(node) not in named and id(node) not in self._unaffected:
                if node.is_named_expression_type():
                    named.add(id(node))
                pending += node.args


def _tightest(ends: list[Any], sign: int) -> Any:
    """The larger of up to two lower bounds, or with a sign of −1 the smaller of upper ones."""
    return (sum(ends) + sign * abs(ends[0] - ends[1])) / 2 if len(ends) == 2 else next(iter(ends), None)


def _plus(end: Any, shift: Any) -> Any:
    return None if end is None else end + shift


def _is_limit(end: Any) -> bool:
    return end is not None and abs(value(end)) < NO_BOUND


def _between(lower: Any, body: Any, upper: Any) -> list[Ordered]:
    return [row for row, end in ((Ordered(lower, body), lower), (Ordered(body, upper), upper)) if _is_limit(end)]
