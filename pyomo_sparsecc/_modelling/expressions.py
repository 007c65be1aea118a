"""Compiles Pyomo expressions into sparse linear rows plus CasADi terms, at any depth of nesting."""

import math
from collections import defaultdict
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed, native_numeric_types

from .._basics.clock import Clock
from .._basics.tolerances import MACHINE_ERROR
from .._errors import ModelError
from .._system.nonlinear import FUNCTIONS, LIMITED_DOMAIN, NonlinearTerms
from .._system.rows import Rows
from .evaluation import DEEPEST, Evaluator, TooDeep, sum_without_dust
from .names import NameList
from .pairs import PlainPairs
from .products import Forms, Product
from .tape import Operand, Tape

_UNARY = FUNCTIONS | {"abs": ca.OP_FABS, "log10": ca.OP_LOG}
_ARITHMETIC = (
    nodes.SumExpression,
    nodes.NegationExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
)
_PRODUCTS = {nodes.ProductExpression, nodes.MonomialTermExpression}
VARIABLE_POWER = "a variable raised to a variable power"

Data = list[tuple[Any, float]]  # parameters, fixed variables and expressions of those, each with its value


class Row:
    """One row while it is being read."""

    __slots__ = ("coefficients", "columns", "constant", "constants", "data", "nonlinear", "products", "seeks_products")

    def __init__(self, seeks_products: bool = False) -> None:
        self.seeks_products = seeks_products  # as the compiler did when it began this row
        self.columns: list[int] = []
        self.coefficients: list[float] = []
        self.constants: list[float] = []
        self.constant = 0.0  # their sum, once the row is read
        self.nonlinear: list[Operand] = []
        self.products: list[Product] = []
        self.data: Data = []  # that its own numbers come from


class Compiler:
    """Numbers the unfixed variables as it meets them. Fixed variables and parameters become their values.

    It notes where each number comes from, for `RecallingCompiler`.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.variables: list[Any] = []
        self.column: dict[int, int] = {}
        self.functions: dict[str, Any] = {}  # each nonlinear function met, and the first component that uses it
        self._tape = Tape()
        self._translated: dict[int, tuple[Any, Operand]] = {}  # holds each node too, so that its id stays its own
        self._limited: dict[int, tuple[Any, int]] = {}
        self._owner: Any = None
        self._value = Evaluator(sum_without_dust)
        self._forms = Forms(self.column_of, self._shared_number, self._inside)
        self.seeks_products = True  # until a row has some other nonlinear term
        self._shared_data: Data = []  # of the nonlinear terms, which rows may share
        self._data = self._shared_data  # where numbers are noted just now
        self._named: dict[int, tuple[Any, Any]] = {}  # each named expression, and what it held
        self.name_lists, self.plain_pairs = defaultdict[str, NameList](NameList), PlainPairs()
        self._built: dict[str, tuple[Any, NonlinearTerms]] = {}

    def begin_with(self, variables: list[Any]) -> None:
        """These get the first columns."""
        for variable in variables:
            self.column_of(variable)

    def end_rows(self) -> int:
        """Returns the number of variables so far. Any further row is a `new_row`."""
        return len(self.variables)

    def column_of(self, variable: Any) -> int:
        column = self.column.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def row(self, owner: Any, added: Any, subtracted: Any = 0.0) -> Row:
        """The row added − subtracted. Errors name the component `owner`."""
        return self.new_row(owner, added, subtracted)

    def new_row(self, owner: Any, added: Any, subtracted: Any = 0.0) -> Row:
        self._owner = owner
        self._clock.check()
        row, pending = Row(self.seeks_products), [(subtracted, -1.0), (added, 1.0)]
        self._data = row.data
        while pending:
            node, factor = pending.pop()
            if node.__class__ in native_numeric_types:
                row.constants.append(factor * float(node))
            elif node.__class__ is nodes.LinearExpression:
                self._add_linear(row, node.args, factor, pending)
            elif node is None or not node.is_potentially_variable():
                row.constants.append(factor * self._number(node))
            elif node.is_variable_type():
                self._add_linear(row, [node], factor, pending)
            elif self.seeks_products and (product := self._forms.product(node, factor, self._number)) is not None:
                row.products.append(product)
            elif (parts := self._linear_parts(node, factor)) is not None:
                pending += reversed(parts)
            elif isinstance(term := self._translate(node), float):
                row.constants.append(factor * term)
            elif not math.isfinite(factor):
                raise self._bad_data()
            elif factor:
                row.nonlinear.append(self._tape.times(factor, term))
                self.seeks_products = False
        if not math.isfinite(sum(row.constants) + sum(row.coefficients) + sum(entry[2] for entry in row.products)):
            raise self._bad_data()
        row.constant = sum_without_dust(row.constants)
        return row

    def assemble(self, rows: list[Row], width: int, part: str) -> Rows:
        """Call once every variable has been met. The terms of each `part` are kept, with their derivatives."""
        ends = np.cumsum([0] + [len(row.columns) for row in rows])
        columns = np.array([column for row in rows for column in row.columns], int)
        coefficients = np.array([coefficient for row in rows for coefficient in row.coefficients], float)
        matrix = sp.csr_array((coefficients, columns, ends), shape=(len(rows), width))
        if not matrix.has_canonical_format:  # a variable may be in a row several times, and cancel
            terms = sp.csr_array((np.abs(coefficients), columns.copy(), ends.copy()), shape=matrix.shape)
            terms.sum_duplicates()
            matrix.sum_duplicates()
            matrix.data[np.abs(matrix.data) <= MACHINE_ERROR * terms.data] = 0.0
        matrix.eliminate_zeros()
        constant = np.array([row.constant for row in rows], float)
        nonlinear = [i for i, row in enumerate(rows) if row.nonlinear or row.products]
        if not nonlinear:
            return Rows(matrix, constant)
        if not any(rows[i].nonlinear for i in nonlinear):
            quadratic = self._forms.as_terms([rows[i].products for i in nonlinear], width)
            return Rows(matrix, constant, quadratic, np.array(nonlinear)).with_linear_terms_moved()
        key = width, [(rows[i].nonlinear, rows[i].products) for i in nonlinear]
        if part not in self._built or self._built[part][0] != key:
            self._built[part] = key, self._from_tape([rows[i] for i in nonlinear], width)
        return Rows(matrix, constant, self._built[part][1], np.array(nonlinear))

    def _from_tape(self, rows: list[Row], width: int) -> NonlinearTerms:
        symbols, tape = ca.SX.sym("x", width), self._tape
        totals = [int(tape.total(self._forms.on_tape(row.products, tape) + row.nonlinear)) for row in rows]
        return NonlinearTerms(symbols, tape.build(totals, symbols))

    def lost_domains(self, rows: list[Row]) -> list[tuple[Any, Row]]:
        """A row for each function with a limited domain that has dropped out, as from 0·log(x) or sqrt(x)².

        The user's expression still has no value outside that domain. Each row comes with the component that holds it.
        """
        if not self._limited:
            return []
        terms, lost = [int(self._tape.total(row.nonlinear)) for row in rows if row.nonlinear], []
        for number in self._tape.missing(list(self._limited), terms, len(self.variables)):
            row, (owner, probe) = Row(), self._limited[number]
            row.nonlinear.append(probe)
            lost.append((owner, row))
        return lost

    def _limit(self, number: int, probe: int | None = None) -> int:
        """Notes an operation with a limited domain. `probe` has the same domain, and will not be simplified away."""
        self._limited.setdefault(number, (self._owner, number if probe is None else probe))
        return number

    def _add_linear(self, row: Row, terms: list[Any], factor: float, pending: list[tuple[Any, float]]) -> None:
        # Nearly every coefficient of a large model passes through this loop.
        known = self.column
        for term in terms:
            if term.__class__ is nodes.MonomialTermExpression:
                coefficient, variable = term.args
                if coefficient.__class__ is not float:
                    coefficient = self._number(coefficient)
            elif term.__class__ in native_numeric_types or not term.is_variable_type():
                pending.append((term, factor))
                continue
            else:
                coefficient, variable = 1.0, term
            if variable.fixed:
                row.constants.append(factor * coefficient * self._number(variable))
            else:
                row.columns.append(known.get(id(variable)) or self.column_of(variable))
                row.coefficients.append(factor * coefficient)

    def _linear_parts(self, node: Any, factor: float) -> list[tuple[Any, float]] | None:
        """The node as a weighted sum of other nodes, if it is one."""
        if node.is_named_expression_type():
            return [(self._inside(node), factor)]
        if (branch := self._chosen_branch(node)) is not None:
            return [(branch, factor)]
        if isinstance(node, nodes.SumExpression):
            return [(term, factor) for term in node.args]
        if isinstance(node, nodes.NegationExpression):
            return [(node.args[0], -factor)]
        if isinstance(node, nodes.ProductExpression):
            left, right = node.args
            if not _may_vary(right):
                left, right = right, left
            if isinstance(number := self._translate(left), float):
                return [(right, factor * number)]
            if isinstance(number := self._translate(right), float):
                return [(left, factor * number)]
        elif isinstance(node, nodes.DivisionExpression):
            if isinstance(number := self._translate(node.args[1]), float):
                if not number:
                    raise self._bad_data()
                return [(node.args[0], factor / number)]
        elif isinstance(node, nodes.PowExpression):
            exponent = self._translate(node.args[1])
            if isinstance(exponent, float) and exponent == 1:
                return [(node.args[0], factor)]
        return None

    def _chosen_branch(self, node: Any) -> Any:
        """Of an `Expr_if` whose condition holds only data; else None."""
        if not isinstance(node, nodes.Expr_ifExpression) or not is_fixed(node.args[0]):
            return None
        return node.args[1 if self._number(node.args[0]) else 2]

    def _translate(self, root: Any) -> Operand:
        """A float if the expression holds no unfixed variable, else its number on the tape."""
        if not _may_vary(root):
            return self._number(root)
        own, self._data = self._data, self._shared_data
        try:
            return self._on_tape(root)
        finally:
            self._data = own

    def _on_tape(self, root: Any) -> Operand:
        pending = [root]
        while True:
            try:
                operand = self._operand(pending[-1], DEEPEST)
            except TooDeep as deep:
                pending.append(deep.args[0])
            else:
                pending.pop()
                if not pending:
                    return operand

    def _operand(self, node: Any, depth: int) -> Operand:
        # Every node of a nonlinear model passes through here.
        if node.__class__ is float and math.isfinite(node):
            return node
        if (known := self._translated.get(id(node))) is not None:
            return known[1]
        if node.__class__ in _PRODUCTS and depth:  # half of all nodes, so they skip the tests below
            left, right = node.args
            left, right = self._operand(left, depth - 1), self._operand(right, depth - 1)
            is_number = left.__class__ is float and right.__class__ is float
            operand = self._number(node) if is_number else self._tape.apply(ca.OP_MUL, left, right)
        elif not _may_vary(node):
            return self._number(node)
        elif node.is_variable_type():
            operand = self._number(node) if node.fixed else self._tape.variable(self.column_of(node))
        elif not depth:
            raise TooDeep(node)
        elif isinstance(node, nodes.Expr_ifExpression) and (branch := self._chosen_branch(node)) is not None:
            operand = self._operand(branch, depth - 1)
        elif isinstance(node, _ARITHMETIC) or node.is_named_expression_type():
            arguments = node.args if isinstance(node, _ARITHMETIC) else [self._inside(node)]
            parts = [self._operand(part, depth - 1) for part in arguments]
            operand = self._arithmetic(node, parts) if int in map(type, parts) else self._number(node)
        elif any(_may_vary(part) and isinstance(self._operand(part, depth - 1), int) for part in node.args):
            operand = self._function(node, depth - 1)
        else:
            operand = self._number(node)
        self._translated[id(node)] = node, operand
        return operand

    def _arithmetic(self, node: Any, parts: list[Operand]) -> Operand:
        tape = self._tape
        if isinstance(node, nodes.ProductExpression):
            return tape.apply(ca.OP_MUL, *parts)
        if isinstance(node, nodes.SumExpression):
            if len(parts) > 2:
                self._clock.check()
            return tape.total(parts)
        if isinstance(node, nodes.DivisionExpression):
            if isinstance(parts[1], float) and not parts[1]:
                raise self._bad_data()
            quotient = tape.apply(ca.OP_DIV, *parts)
            return quotient if isinstance(parts[1], float) else self._limit(quotient, tape.apply(ca.OP_INV, parts[1]))
        if isinstance(node, nodes.PowExpression):
            if isinstance(parts[0], float) and parts[0] > 0:
                return tape.apply(ca.OP_EXP, tape.times(math.log(parts[0]), parts[1]))
            if not isinstance(parts[1], float):
                self.functions.setdefault(VARIABLE_POWER, self._owner)
            power = tape.apply(ca.OP_POW, *parts)
            is_total = isinstance(parts[1], float) and parts[1] >= 0 and parts[1].is_integer()
            return power if is_total else self._limit(power)
        return tape.apply(ca.OP_NEG, parts[0]) if isinstance(node, nodes.NegationExpression) else parts[0]

    def _function(self, node: Any, depth: int) -> int:
        name = node.getname() if node.is_numeric_type() else "a comparison"
        if not isinstance(node, nodes.UnaryFunctionExpression) or name not in _UNARY:
            raise ModelError(
                f"'{self._owner.name}' applies '{name}' to a variable, and sparsecc needs functions that it can "
                "differentiate. Write it with Pyomo's smooth functions; a max, min or if is a Complementarity."
            )
        self.functions.setdefault(name, self._owner)
        value = self._tape.apply(_UNARY[name], self._operand(node.args[0], depth))
        if _UNARY[name] in LIMITED_DOMAIN:
            self._limit(value)
        return self._tape.times(1 / math.log(10), value) if name == "log10" else value

    def _number(self, node: Any) -> float:
        if node.__class__ in native_numeric_types:
            number = float(node)
        else:
            self._data.append((node, number := self._value(node)))
        if not math.isfinite(number):
            raise self._bad_data(node)
        return number

    def _shared_number(self, node: Any) -> float:
        own, self._data = self._data, self._shared_data
        try:
            return self._number(node)
        finally:
            self._data = own

    def _inside(self, named: Any) -> Any:
        self._named[id(named)] = named, named.expr
        return named.expr

    def _bad_data(self, node: Any = None) -> ModelError:
        culprit = f" in '{node.name}'" if hasattr(node, "parent_component") else ""
        return ModelError(
            f"'{self._owner.name}' holds a number that is NaN, infinite or undefined{culprit}. Give every parameter "
            "and fixed variable in it a finite value, and divide by none that is zero."
        )


def _may_vary(node: Any) -> bool:
    return node.__class__ is not float and hasattr(node, "is_potentially_variable") and node.is_potentially_variable()
