"""Records nonlinear expressions as numbered operations, and builds them in CasADi a whole level at a time.

One call into CasADi for each operation would take most of the time of reading a nonlinear model.
"""

from collections import defaultdict

import casadi as ca

from .._system.nonlinear import LIMITED_DOMAIN, NonlinearTerms
from .evaluation import sum_without_dust

Operand = int | float  # the number of an operation, or a constant


class Tape:
    """An operation that is recorded twice gets one number."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, Operand, Operand | None], int] = {}
        self._levels: list[int] = []

    def variable(self, column: int) -> int:
        return self._leaf(ca.OP_INPUT, column)

    def apply(self, code: int, first: Operand, second: Operand | None = None) -> int:
        """The operation with this CasADi code."""
        left = first if isinstance(first, int) else self._number(first)
        right = self._number(second) if isinstance(second, float) else second
        key, levels = (code, left, right), self._levels
        number = self._numbers.setdefault(key, len(levels))
        if number == len(levels):
            levels.append(1 + (levels[left] if right is None or levels[left] > levels[right] else levels[right]))
        return number

    def times(self, factor: float, term: Operand) -> int:
        return self._number(term) if factor == 1 else self.apply(ca.OP_MUL, factor, term)

    def total(self, terms: list[Operand]) -> Operand:
        """Added two by two, which keeps the levels few."""
        if len(terms) == 2 and float not in map(type, terms):
            return self.apply(ca.OP_ADD, *terms)
        constant = sum_without_dust([term for term in terms if isinstance(term, float)])
        terms = [term for term in terms if not isinstance(term, float)] + [constant] * bool(constant)
        while len(terms) > 1:
            sums = [self.apply(ca.OP_ADD, *terms[k : k + 2]) for k in range(0, len(terms) - 1, 2)]
            terms = [*sums, *terms[2 * len(sums) :]]
        return terms[0] if terms else 0.0

    def build(self, outputs: list[int], symbols: ca.SX) -> ca.SX:
        needed: set[Operand | None] = set(outputs)
        batches = defaultdict(list)
        for (code, first, second), number in reversed(self._numbers.items()):
            if number in needed:
                batches[self._levels[number], code].append((number, first, second))
                if self._levels[number]:
                    needed.update((first, second))
        work = ca.SX.zeros(len(self._levels))
        for (_, code), batch in sorted(batches.items()):
            numbers, firsts, seconds = map(list, zip(*batch))
            if code == ca.OP_INPUT:
                work.nz[numbers] = symbols.nz[firsts]
            elif code == ca.OP_CONST:
                work.nz[numbers] = ca.SX(ca.DM(firsts))
            elif seconds[0] is None:
                work.nz[numbers] = ca.SX.unary(code, ca.vec(work.nz[firsts]))
            else:
                work.nz[numbers] = ca.SX.binary(code, ca.vec(work.nz[firsts]), ca.vec(work.nz[seconds]))
        return ca.vec(work.nz[outputs])

    def missing(self, operations: list[int], outputs: list[int], width: int) -> list[int]:
        """The operations that the outputs do not hold, once CasADi has simplified them."""
        symbols = ca.SX.sym("x", width)
        built = self.build([*operations, *outputs], symbols)
        own, terms = ca.vertsplit(built[: len(operations), 0]), NonlinearTerms(symbols, built[len(operations) :, 0])
        codes = LIMITED_DOMAIN | {ca.OP_DIV, ca.OP_INV}
        held = {node.element_hash() for node in terms.nodes(codes)}
        return [number for number, node in zip(operations, own) if node.element_hash() not in held]

    def _number(self, operand: Operand) -> int:
        return self._leaf(ca.OP_CONST, operand) if isinstance(operand, float) else operand

    def _leaf(self, code: int, operand: Operand) -> int:
        number = self._numbers.setdefault((code, operand, None), len(self._levels))
        if number == len(self._levels):
            self._levels.append(0)
        return number
