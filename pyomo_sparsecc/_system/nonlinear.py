"""The nonlinear terms of a set of rows, as CasADi expressions with exact derivatives."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Array, entry_rows
from .._basics.tolerances import STEEPEST

FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
} | {name: getattr(ca, f"OP_{name.upper()}") for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")}

ARITHMETIC: dict[int, Callable[..., Any]] = {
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
_TOTAL = {ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, *ARITHMETIC} - {ca.OP_DIV, ca.OP_INV, ca.OP_POW, ca.OP_CONSTPOW}
_TOTAL |= {FUNCTIONS[name] for name in ("sin", "cos", "atan", "tanh", "asinh")}
LIMITED_DOMAIN = {ca.OP_LOG, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH, ca.OP_ACOSH}
# With fewer colours, or a fuller Jacobian, whose rows share most of their instructions, plain sweeps are as quick.
_FEWEST_COLOURS, _SPARSE_SHARE = 8, 1 / 50
_SECONDS_PER_INSTRUCTION = 1 / 20_000_000  # of one sweep, as CasADi forms a Jacobian


class NonlinearTerms:
    """A vector of nonlinear terms in one vector of symbols. Derivatives are compiled on first use."""

    def __init__(self, symbols: ca.SX, terms: ca.SX) -> None:
        self.symbols, self.terms = symbols, ca.densify(terms)

    @cached_property
    def width(self) -> int:
        return int(self.symbols.numel())

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_function, (self.function,)

    @cached_property
    def function(self) -> ca.Function:
        return ca.Function("terms", [self.symbols], [self.terms])

    @cached_property
    def _slopes(self) -> ca.SX:
        """CasADi sweeps over every instruction for each colour. On a network it is far quicker to take the rows of
        each colour by themselves: they share no variable, so the gradient of their sum holds all their slopes."""
        entries = self.pattern
        if self._colours < _FEWEST_COLOURS or entries.nnz > _SPARSE_SHARE * entries.shape[0] * entries.shape[1]:
            return ca.jacobian(self.terms, self.symbols)
        sparsity = self.function.jac_sparsity(0, 0)
        groups, (rows, columns) = sparsity.T.uni_coloring(), map(np.array, sparsity.get_triplet())
        slopes, members, ends = ca.SX.zeros(len(rows)), np.array(groups.row()), groups.colind()
        for group in np.split(members, ends[1:-1]):
            places = np.flatnonzero(np.isin(rows, group))
            total = ca.sum1(self.terms[group.tolist(), 0])
            slopes.nz[places.tolist()] = ca.densify(ca.gradient(total, self.symbols[columns[places].tolist(), 0])).nz[:]
        return ca.SX(sparsity, slopes)

    @cached_property
    def _colours(self) -> int:
        """At least so many sweeps give the Jacobian."""
        return int(min(np.diff(self.pattern.indptr).max(initial=0), np.bincount(self.pattern.indices).max(initial=0)))

    @cached_property
    def _raw_jacobian(self) -> _Numeric:
        return _Numeric(ca.Function("slopes", [self.symbols], [self._slopes]))

    @cached_property
    def _values(self) -> _Numeric:
        return _Numeric(self.function)

    @cached_property
    def jacobian_function(self) -> ca.Function:
        return ca.Function("jacobian", [self.symbols], [_finite(self._slopes)])

    @cached_property
    def hessian_function(self) -> ca.Function:
        """(x, weights) → the Hessian of the weighted sum of the terms."""
        weights = ca.SX.sym("weights", self.terms.numel())
        hessian = ca.hessian(ca.dot(weights, self.terms), self.symbols)[0]
        return ca.Function("hessian", [self.symbols, weights], [_finite(hessian)])

    @cached_property
    def derivative_seconds(self) -> float:
        """About how long it takes to form the Jacobian: one sweep over the instructions for each colour."""
        return float(_SECONDS_PER_INSTRUCTION * self.length * self._colours)

    @cached_property
    def pattern(self) -> sp.csr_array:
        """Which symbols each term holds."""
        sparsity = self.function.jac_sparsity(0, 0)
        return _to_scipy(ca.DM(sparsity, 1.0))

    def values(self, x: Array) -> Array:
        return self._values.entries(x[: self.width])

    def raw_jacobian(self, x: Array) -> sp.csr_array:
        """With infinities and NaN where a term has no derivative."""
        return self._raw_jacobian.matrix(x[: self.width])

    def jacobian(self, x: Array) -> sp.csr_array:
        """With slopes capped at STEEPEST, and 0 for those that are undefined."""
        slopes = self.raw_jacobian(x)
        slopes.data = np.nan_to_num(slopes.data).clip(-STEEPEST, STEEPEST)
        return slopes

    def hessian(self, x: Array, weights: Array) -> sp.csr_array:
        return _to_scipy(self.hessian_function(x[: self.width], weights))

    def in_casadi(self, x: ca.MX, weights: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        """Their values, their Jacobian, and the Hessian of their weighted sum."""
        return self.function(x), self.jacobian_function(x), self.hessian_function(x, weights)

    def moved(self, origin: Array) -> NonlinearTerms:
        """x → terms(origin + x)."""
        return NonlinearTerms(self.symbols, self.function(self.symbols + ca.DM(origin)))

    def with_values(self, variables: Array, values: Array) -> NonlinearTerms:
        held = ca.substitute(self.terms, self.symbols[variables.tolist(), 0], ca.SX(values))
        return NonlinearTerms(self.symbols, held)

    @property
    def is_curved(self) -> Array:
        """A mask of the terms that are not affine. An abs has no second derivative to show it."""
        return np.array(ca.which_depends(self.terms, self.symbols, 2, True), bool) | (ca.OP_FABS in self.kinds)

    def combined(self, factors: Array) -> NonlinearTerms:
        """The one term Σ factors_i · term_i."""
        used = np.flatnonzero(factors)
        return NonlinearTerms(self.symbols, ca.dot(ca.SX(factors[used]), self.terms[used.tolist(), 0]))

    def stacked(self, below: NonlinearTerms) -> NonlinearTerms:
        return NonlinearTerms(self.symbols, ca.vertcat(self.terms, below.function(self.symbols)))

    def take(self, terms: Array, columns: Array, rest: Array | None = None) -> NonlinearTerms:
        """Some of the terms in some of the symbols. The others take their values in `rest`, or zero."""
        chosen = self.terms[terms.tolist(), 0]
        dropped = np.setdiff1d(self.pattern[terms].indices, columns)
        if len(dropped):
            values = np.zeros(len(dropped)) if rest is None else rest[dropped]
            chosen = ca.substitute(chosen, self.symbols[dropped.tolist(), 0], ca.SX(values))
        return NonlinearTerms(self.symbols[columns.tolist(), 0], chosen)

    def scaled(self, term_factors: Array, units: Array) -> NonlinearTerms:
        """factors · terms(units · x)."""
        return _ScaledTerms(self, term_factors, units)

    def unsigned(self) -> NonlinearTerms:
        """With a plus for every minus. Each coefficient of a polynomial then becomes the sum of its own terms."""
        operations = ARITHMETIC | {ca.OP_SUB: ARITHMETIC[ca.OP_ADD], ca.OP_NEG: ARITHMETIC[ca.OP_ASSIGN]}
        terms = self.fold(ca.vertsplit(self.symbols), abs, lambda code, arguments: operations[code](*arguments))
        return NonlinearTerms(self.symbols, ca.vertcat(*terms))

    def replay(self, inputs: Sequence[Any], library: Mapping[str, Callable[[Any], Any]]) -> list[Any]:
        """The terms rebuilt from another package's variables, with its functions by name."""
        operations = ARITHMETIC | {code: library[name] for name, code in FUNCTIONS.items() if name in library}
        return self.fold(inputs, float, lambda code, arguments: operations[code](*arguments))

    def fold(
        self, inputs: Sequence[Any], constant: Callable[[float], Any], apply: Callable[[int, list[Any]], Any]
    ) -> list[Any]:
        """Evaluates the terms in another arithmetic, in which `apply` performs the operation with a CasADi code."""
        work: dict[int, Any] = {}
        outputs: list[Any] = [constant(0.0)] * self.terms.numel()
        function = self.function
        for k, code in enumerate(self.operations):
            source, target = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                work[target[0]] = constant(function.instruction_constant(k))
            elif code == ca.OP_INPUT:
                work[target[0]] = inputs[source[1]]
            elif code == ca.OP_OUTPUT:
                outputs[target[1]] = work[source[0]]
            else:
                work[target[0]] = apply(code, [work[i] for i in source])
        return outputs

    @property
    def is_total(self) -> bool:
        """Whether the terms have a value everywhere."""
        return self.kinds <= _TOTAL

    @property
    def constants(self) -> list[float]:
        return [self.function.instruction_constant(k) for k, code in enumerate(self.operations) if code == ca.OP_CONST]

    @cached_property
    def operations(self) -> list[int]:
        """The CasADi code of each instruction."""
        return list(map(self.function.instruction_id, range(self.function.n_instructions())))

    @cached_property
    def kinds(self) -> frozenset[int]:
        """The CasADi codes that occur."""
        return frozenset(self.operations)

    @property
    def length(self) -> int:
        """The number of instructions."""
        return int(self.function.n_instructions())

    @property
    def nlp_length(self) -> int:
        """The same, as far as it goes into the cost of an NLP's iteration."""
        return self.length

    def nodes(self, codes: set[int]) -> Iterator[ca.SX]:
        """The subexpressions whose outermost operation is one of `codes`."""
        if self.kinds & codes:
            wanted = [k for k, code in enumerate(self.operations) if code in codes]
            instructions = self.function.instructions_sx()
            yield from (instructions[k] for k in wanted)


class _ScaledTerms(NonlinearTerms):
    """Takes its values and slopes from the unscaled terms, since forming a graph costs more than all evaluations."""

    def __init__(self, unscaled: NonlinearTerms, factors: Array, units: Array) -> None:
        self._unscaled, self._factors, self._units = unscaled, factors, units

    @cached_property
    def symbols(self) -> ca.SX:
        return self._unscaled.symbols

    @cached_property
    def terms(self) -> ca.SX:
        return ca.densify(ca.DM(self._factors) * self._unscaled.function(ca.DM(self._units) * self.symbols))

    @cached_property
    def kinds(self) -> frozenset[int]:
        return self._unscaled.kinds | {ca.OP_MUL, ca.OP_CONST}

    @property
    def length(self) -> int:
        return self._unscaled.length

    def values(self, x: Array) -> Array:
        return self._factors * self._unscaled.values(self._units * x[: self.width])

    @cached_property
    def pattern(self) -> sp.csr_array:
        return self._unscaled.pattern

    def raw_jacobian(self, x: Array) -> sp.csr_array:
        slopes = self._unscaled.raw_jacobian(self._units * x[: self.width])
        slopes.data *= self._factors[entry_rows(slopes)] * self._units[slopes.indices]
        return slopes


class _Numeric:
    """Evaluates a function straight into NumPy, since converting CasADi's own matrices takes far longer."""

    def __init__(self, function: ca.Function) -> None:
        self._function, sparsity = function, function.sparsity_out(0)
        self._layout = np.array(sparsity.row(), np.int32), np.array(sparsity.colind(), np.int32)
        self._shape = sparsity.shape

    def entries(self, x: Array) -> Array:
        x, result = np.ascontiguousarray(x, float), np.zeros(len(self._layout[0]))
        buffer, evaluate = self._function.buffer()  # a new one each time, so that threads can share the function
        buffer.set_arg(0, x.data)
        buffer.set_res(0, result.data)
        evaluate()
        return result

    def matrix(self, x: Array) -> sp.csr_array:
        return sp.csc_array((self.entries(x), *self._layout), shape=self._shape).tocsr()


def _from_function(function: ca.Function) -> NonlinearTerms:
    symbols = ca.SX.sym("x", function.numel_in(0))
    return NonlinearTerms(symbols, function(symbols))


def _finite(matrix: ca.SX) -> ca.SX:
    entries = matrix.nz[:]
    clipped = ca.fmin(ca.fmax(entries, -STEEPEST), STEEPEST)
    # 0 · inf arises where a zero weight meets an infinite slope. CasADi would simplify `entries == entries` away.
    return ca.SX(matrix.sparsity(), ca.if_else(ca.fabs(entries) <= np.inf, clipped, 0))


def casadi_matrix(matrix: sp.csr_array) -> ca.DM:
    columns = matrix.tocsc()
    columns.sort_indices()
    return ca.DM(ca.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist()), columns.data)


def _to_scipy(matrix: ca.DM) -> sp.csr_array:
    parts = np.array(matrix.nonzeros()), np.array(matrix.row(), int), np.array(matrix.colind(), int)
    return sp.csc_array(parts, shape=matrix.shape).tocsr()
