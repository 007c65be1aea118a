"""Reads a Pyomo model into the canonical system. It never changes the model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import maximize

from .._errors import ModelError
from .._system.arrays import Array, row_norms
from .._system.bounds import Bounds
from .._system.clock import Clock
from .._system.rows import Rows
from .._system.sparsity import Sparsity
from .._system.system import System
from .._system.tolerances import NO_BOUND, STEEPEST
from .components import Components, collect
from .counting import Way, read_counting
from .expressions import Compiler, Row
from .names import names_of
from .pairs import Equation, Inequalities, Pair, read_pair, scaling_factors


@dataclass(frozen=True)
class Reading:
    """A system, and the Pyomo components behind its variables and rows.

    A range paired with a free F becomes two pairs and one helper variable w = max(−F, 0):
    body − lower ⊥ F + w, and upper − body ⊥ w. The helpers follow the user's `variables`.
    """

    system: System
    components: Components
    forms: list[Pair]  # of each of `components.pairs`
    variables: list[Any]
    owners: list[Any]  # of each row
    mixed: Array  # the first of the two pairs of each helper
    sense: float  # the user's objective is this times the system's
    functions: dict[str, Any]
    groups: dict[int, str]  # the name of each item that is a group
    weights: Array  # of each item, as given
    count_unit: float  # the user's count is this times the system's

    @cached_property
    def variable_names(self) -> list[str]:
        return names_of(self.variables)

    @cached_property
    def pair_names(self) -> list[str]:
        """For each pair of the system."""
        return names_of(self.owners[: self.system.pairs])

    @property
    def has_references(self) -> bool:
        return bool(self.system.sparsity.reference.any())

    @property
    def has_weights(self) -> bool:
        return self.count_unit != 1 or bool((self.system.sparsity.weights != 1).any())

    def user_count(self, count: float) -> float:
        """An int under unit weights."""
        return count * self.count_unit if self.has_weights else int(count)

    def weighted_count(self, x: Array) -> float:
        return (
            self.user_count(self.system.sparsity.count(x))
            if self.count_unit == 1
            else math.fsum(self.weights[self.system.sparsity.in_use(x)])
        )

    def is_within(self, x: Array, max_nonzeros: float) -> bool:
        sparsity = self.system.sparsity
        return sparsity.is_at_most(sparsity.count(x), max_nonzeros / self.count_unit)

    def with_helpers(self, values: Array) -> Array:
        """The system's point for the given values of the user's variables."""
        x = np.r_[values[: len(self.variables)], np.zeros(len(self.mixed))]
        if len(self.mixed):
            rows, free = self.system.rows, self.system.pairs + self.mixed
            x[len(self.variables) :] = np.fmax(-rows(x)[free], 0.0) / rows.matrix[free + 1].data
        return x


def read(
    model: Any, sparse: Any = None, price: float = 1.0, clock: Clock | None = None, may_be_relaxed: bool = False
) -> Reading:
    components, compiler = collect(model, may_be_relaxed), Compiler(clock or Clock())
    listed = None if sparse is None else read_counting(model, sparse)
    for variable in components.variables if listed is None else listed.variables:
        if not variable.fixed:
            compiler.column_of(variable)

    factors = scaling_factors(model)
    substitution = {key: variable / factor for key, (variable, factor) in factors.items()}
    forms: list[Pair] = []
    sides: list[tuple[Any, Row, Row]] = []
    constraints: list[tuple[Any, Row, float, float]] = []
    mixed: list[int] = []
    for pair in components.pairs:
        forms.append(form := read_pair(pair, factors, substitution))
        if isinstance(form, Equation):
            constraints.append((pair, compiler.row(pair, form.left, form.right), 0.0, 0.0))
        elif isinstance(form, Inequalities):
            sides.append((pair, compiler.row(pair, *form.first[::-1]), compiler.row(pair, *form.second[::-1])))
        else:
            mixed.append(len(sides))
            sides.append((pair, compiler.row(pair, form.body, form.lower), compiler.row(pair, form.free)))
            sides.append((pair, compiler.row(pair, form.upper, form.body), Row()))
    for constraint in components.constraints:
        constraints.append((constraint, *_read_constraint(constraint, compiler)))
    sense = -1.0 if components.objective is not None and components.objective.sense == maximize else 1.0
    objective = None
    if components.objective is not None:
        expression = components.objective.expr
        objective = compiler.row(components.objective, *((expression, 0.0) if sense > 0 else (0.0, expression)))
    used_count = len(compiler.variables)
    constraints += _settle_other_variables(components.variables, compiler)

    variables = compiler.variables
    size = len(variables) + len(mixed)
    described = np.array([*map(_describe, variables), *[(-math.inf, math.inf, 0.0)] * len(mixed)]).reshape(size, 3)
    rows = [side[1] for side in sides] + [side[2] for side in sides] + [entry[1] for entry in constraints]
    row_lower = np.array([0.0] * 2 * len(sides) + [entry[2] for entry in constraints])
    row_upper = np.array([math.inf] * 2 * len(sides) + [entry[3] for entry in constraints])
    goal = None if objective is None else compiler.assemble([objective], size)
    if goal is not None and not goal.pattern.nnz:  # a constant objective is no objective
        goal = None
    ways = [Way()] * used_count if listed is None else [w for v, w in zip(listed.variables, listed.ways) if not v.fixed]
    sparsity, groups, weights, count_unit = _sparsity(ways, size)
    system = System(
        _with_helper_columns(compiler.assemble(rows, size), len(sides) + np.array(mixed, int), described[:, 2]),
        len(sides),
        Bounds(described[:, 0].copy(), described[:, 1].copy(), row_lower, row_upper),
        sparsity=sparsity,
        start=described[:, 2].copy(),
        row_unit=np.ones(len(rows)),
        row_error=np.zeros(len(rows)),
        objective=goal,
        price=1.0 if goal is None else price * count_unit,
    )
    owners = [side[0] for side in sides] * 2 + [entry[0] for entry in constraints]
    reading = Reading(
        system,
        components,
        forms,
        variables,
        owners,
        np.array(mixed, int),
        sense,
        compiler.functions,
        groups,
        weights,
        count_unit,
    )
    system.start[:] = reading.with_helpers(system.start)
    return reading


def _sparsity(ways: list[Way], size: int) -> tuple[Sparsity, dict[int, str], Array, float]:
    """For the first variables. Weights that are not whole are divided by the least, so that none looks like zero."""
    items: dict[str | int, int] = {}
    item, reference = np.full(size, -1), np.zeros(size)
    item[: len(ways)] = [items.setdefault(way.group or j, len(items)) for j, way in enumerate(ways)]
    reference[: len(ways)] = [way.reference for way in ways]
    weights = np.ones(len(items))
    weights[item[: len(ways)]] = [way.weight for way in ways]
    unit = float(weights.min()) if (weights % 1).any() else 1.0
    return (
        Sparsity(item, weights / unit, reference),
        {k: name for name, k in items.items() if isinstance(name, str)},
        weights,
        unit,
    )


def _with_helper_columns(rows: Rows, free: Array, start: Array) -> Rows:
    """Adds each helper to its row F and the next. It enters at the size of ∇F, so rescaling F changes nothing."""
    if not len(free):
        return rows
    sizes = row_norms(rows.jacobian(start)[free])
    sizes = 2.0 ** np.round(np.log2(np.where(sizes < STEEPEST, sizes, 1.0)))
    helpers = np.arange(len(start) - len(free), len(start))
    columns = sp.csr_array((np.tile(sizes, 2), (np.r_[free, free + 1], np.tile(helpers, 2))), shape=rows.matrix.shape)
    return replace(rows, matrix=rows.matrix + columns)


def _read_constraint(constraint: Any, compiler: Compiler) -> tuple[Row, float, float]:
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"Constraint '{constraint.name}' has a bound that is NaN, variable or without a value. Give it finite "
            f"constant bounds. Pyomo says: {error}"
        ) from error
    row, interval = compiler.row(constraint, body), _interval(constraint, lower, upper)
    return row, *(_opened(*interval) if not row.nonlinear else interval)  # exp(x) <= 1e22 is a real limit


def _settle_other_variables(declared: list[Any], compiler: Compiler) -> list[tuple[Any, Row, float, float]]:
    """Variables outside the system keep their values, unless those break their bounds.

    An unfixed one then joins the system. A fixed one gives a constant row, which makes the system infeasible.
    """
    broken = []
    for variable in declared:
        if id(variable) not in compiler.column:
            lower, upper = _bounds(variable)
            if lower > upper or (variable.value is not None and not lower <= variable.value <= upper):
                if variable.fixed:
                    broken.append((variable, compiler.row(variable, variable), lower, upper))
                else:
                    compiler.column_of(variable)
    return broken


def _describe(variable: Any) -> tuple[float, float, float]:
    """The bounds and the start."""
    if not variable.is_continuous():
        raise ModelError(
            f"Variable '{variable.name}' is discrete, and sparsecc takes continuous variables. Fix it, or relax it "
            "with the core.relax_integer_vars transformation."
        )
    start = 0.0 if variable.value is None else variable.value
    if not math.isfinite(start):
        raise ModelError(f"Variable '{variable.name}' has the value {start}. Give it a finite value, or None.")
    return *_opened(*_bounds(variable)), start


def _bounds(variable: Any) -> tuple[float, float]:
    try:
        return _interval(variable, *variable.bounds)
    except ModelError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"Variable '{variable.name}' has a bound that is NaN or without a value. Give it a number, or None. "
            f"Pyomo says: {error}"
        ) from error


def _interval(owner: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower != lower or upper != upper:
        raise ModelError(f"'{owner.name}' has a bound that is NaN. Give it a number, or None for no bound.")
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _opened(lower: float, upper: float) -> tuple[float, float]:
    if lower == upper:
        return lower, upper
    return -math.inf if lower <= -NO_BOUND else lower, math.inf if upper >= NO_BOUND else upper
