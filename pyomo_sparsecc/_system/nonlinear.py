"""The nonlinear terms of a set of rows, as CasADi expressions with exact derivatives."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .arrays import Array

FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
} | {name: getattr(ca, f"OP_{name.upper()}") for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")}

_ARITHMETIC: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_FABS: abs,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_ASSIGN: lambda a: a,
}

# Stands in for an infinite slope, as of sqrt at 0: sparse solutions sit exactly there, and solvers need numbers.
STEEPEST = 1e10


class NonlinearTerms:
    """A vector of nonlinear terms in one vector of symbols. Derivatives are compiled on first use."""

    def __init__(self, symbols: ca.SX, terms: ca.SX) -> None:
        self.symbols, self.terms = symbols, ca.densify(terms)
        self.width: int = symbols.numel()

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_function, (self.function,)

    @cached_property
    def function(self) -> ca.Function:
        return ca.Function("terms", [self.symbols], [self.terms])

    @cached_property
    def jacobian_function(self) -> ca.Function:
        return ca.Function("jacobian", [self.symbols], [_finite(ca.jacobian(self.terms, self.symbols))])

    @cached_property
    def hessian_function(self) -> ca.Function:
        """(x, weights) → the Hessian of the weighted sum of the terms."""
        weights = ca.SX.sym("weights", self.terms.numel())
        hessian = ca.hessian(ca.dot(weights, self.terms), self.symbols)[0]
        return ca.Function("hessian", [self.symbols, weights], [_finite(hessian)])

    @cached_property
    def pattern(self) -> sp.csr_array:
        """Which symbols each term holds."""
        sparsity = self.function.jac_sparsity(0, 0)
        return _to_scipy(ca.DM(sparsity, 1.0))

    def values(self, x: Array) -> Array:
        return self.function(x[: self.width]).full().ravel()

    def jacobian(self, x: Array) -> sp.csr_array:
        return _to_scipy(self.jacobian_function(x[: self.width]))

    def hessian(self, x: Array, weights: Array) -> sp.csr_array:
        return _to_scipy(self.hessian_function(x[: self.width], weights))

    def take(self, terms: Array, columns: Array) -> NonlinearTerms:
        """Some of the terms in some of the symbols; the other symbols become zero."""
        chosen = self.terms[terms.tolist(), 0]
        dropped = np.setdiff1d(self.pattern[terms].indices, columns)
        if len(dropped):
            chosen = ca.substitute(chosen, self.symbols[dropped.tolist(), 0], ca.SX.zeros(len(dropped)))
        return NonlinearTerms(self.symbols[columns.tolist(), 0], chosen)

    def scaled(self, term_factors: Array, units: Array) -> NonlinearTerms:
        """factors · terms(units · x)."""
        return NonlinearTerms(self.symbols, ca.DM(term_factors) * self.function(ca.DM(units) * self.symbols))

    def replay(self, inputs: Sequence[Any], library: Mapping[str, Callable[[Any], Any]]) -> list[Any]:
        """The terms rebuilt from another package's variables, with its functions by name."""
        operations = _ARITHMETIC | {code: library[name] for name, code in FUNCTIONS.items() if name in library}
        work: dict[int, Any] = {}
        outputs: list[Any] = [0.0] * self.terms.numel()
        function = self.function
        for k in range(function.n_instructions()):
            code = function.instruction_id(k)
            source, target = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                work[target[0]] = function.instruction_constant(k)
            elif code == ca.OP_INPUT:
                work[target[0]] = inputs[source[1]]
            elif code == ca.OP_OUTPUT:
                outputs[target[1]] = work[source[0]]
            else:
                work[target[0]] = operations[code](*(work[i] for i in source))
        return outputs

    @cached_property
    def operations(self) -> list[int]:
        """The CasADi code of each instruction."""
        return list(map(self.function.instruction_id, range(self.function.n_instructions())))

    def nodes(self, codes: set[int]) -> Iterator[ca.SX]:
        """The subexpressions whose outermost operation is one of `codes`."""
        wanted = [k for k, code in enumerate(self.operations) if code in codes]
        if wanted:
            instructions = self.function.instructions_sx()
            yield from (instructions[k] for k in wanted)


def _from_function(function: ca.Function) -> NonlinearTerms:
    symbols = ca.SX.sym("x", function.numel_in(0))
    return NonlinearTerms(symbols, function(symbols))


def _finite(matrix: ca.SX) -> ca.SX:
    entries = matrix.nz[:]
    clipped = ca.fmin(ca.fmax(entries, -STEEPEST), STEEPEST)
    # 0 · inf arises where a zero weight meets an infinite slope. CasADi would simplify `entries == entries` away.
    return ca.SX(matrix.sparsity(), ca.if_else(ca.fabs(entries) <= np.inf, clipped, 0))


def _to_scipy(matrix: ca.DM) -> sp.csr_array:
    parts = np.array(matrix.nonzeros()), np.array(matrix.row(), int), np.array(matrix.colind(), int)
    return sp.csc_array(parts, shape=matrix.shape).tocsr()
