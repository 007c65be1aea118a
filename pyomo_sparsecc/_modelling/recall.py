"""A compiler that can serve a later reading of the same rows in the same order."""

from typing import Any

from pyomo.core.expr.numvalue import is_fixed, is_potentially_variable, native_numeric_types

from .._basics.clock import Clock
from .evaluation import Evaluator, sum_without_dust
from .expressions import Compiler, Data, Row


class Outdated(Exception):
    """A number inside a nonlinear term has changed, or more than numbers, so the model must be read from the start."""


class RecallingCompiler(Compiler):
    """Only the rows whose data has changed are compiled again."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._rows: list[tuple[Any, Any, Any, Row]] = []  # each with its owner and its two expressions
        self._recalled: int | None = None  # how many of those a later reading has taken
        self._listed: list[Any] = []
        self._used_count = 0
        self._lost: list[tuple[Any, Row]] = []

    def begin_again(self, clock: Clock) -> None:
        self._clock, self._value, self._recalled = clock, Evaluator(sum_without_dust), 0
        for variable in self.variables[self._used_count :]:
            del self.column[id(variable)]
        self.variables = self.variables[: self._used_count]
        is_rewritten = any(node.expr is not old for node, old in self._named.values())
        if is_rewritten or any(variable.fixed for variable in self.variables) or self._has_changed(self._shared_data):
            raise Outdated

    def begin_with(self, variables: list[Any]) -> None:
        if self._recalled is not None and list(map(id, variables)) != list(map(id, self._listed)):
            raise Outdated
        self._listed = variables
        super().begin_with(variables)

    def row(self, owner: Any, added: Any, subtracted: Any = 0.0) -> Row:
        if (k := self._recalled) is None:
            self._rows.append((owner, added, subtracted, row := self.new_row(owner, added, subtracted)))
            return row
        if k == len(self._rows):
            raise Outdated
        self._recalled, (own, first, second, row) = k + 1, self._rows[k]
        if own is not owner or not (added is first or _is_same(added, first)) or not _is_same(subtracted, second):
            raise Outdated
        if row.data and self._has_changed(row.data):
            row = self._with_new_numbers(row, owner, added, subtracted)
            self._rows[k] = owner, added, subtracted, row
        return row

    def lost_domains(self, rows: list[Row]) -> list[tuple[Any, Row]]:
        if self._recalled is None:
            self._lost = super().lost_domains(rows)
        return self._lost

    def end_rows(self) -> int:
        if self._recalled is not None and (self._recalled, self._used_count) != (len(self._rows), len(self.variables)):
            raise Outdated
        self._used_count = super().end_rows()
        return self._used_count

    def _has_changed(self, data: Data) -> bool:
        if not all(is_fixed(node) for node, _ in data if is_potentially_variable(node)):
            raise Outdated
        return any(self._value(node) != number for node, number in data)

    def _with_new_numbers(self, old: Row, owner: Any, added: Any, subtracted: Any) -> Row:
        self.seeks_products, limited = old.seeks_products, len(self._limited)
        row = self.new_row(owner, added, subtracted)
        is_alike = (row.columns, row.nonlinear) == (old.columns, old.nonlinear) and len(self._limited) == limited
        if not is_alike or [entry[:2] for entry in row.products] != [entry[:2] for entry in old.products]:
            raise Outdated
        return row


def _is_same(expression: Any, before: Any) -> bool:
    """Pyomo changes no expression in place, but for what a named one holds."""
    are_numbers = expression.__class__ in native_numeric_types and before.__class__ in native_numeric_types
    return expression is before or (are_numbers and expression == before)
