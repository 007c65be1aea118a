"""Reads a Pyomo model into the canonical system. It never changes the model."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import SOSConstraint, maximize

from .._basics.arrays import Array, row_norms
from .._basics.clock import Clock
from .._basics.tolerances import INTEGRALITY, NEAR_MISS, NO_BOUND, NOISE, ROUNDING, STEEPEST
from .._errors import ModelError
from .._system.bounds import Bounds
from .._system.rows import Rows
from .._system.system import System
from .components import Components, collect, varying_sides
from .counting import Way, read_counting, sparsity_of
from .evaluation import Evaluator, sum_without_dust
from .expressions import Compiler, Row
from .names import NameList
from .ordered_sets import pairs_of_set
from .pairs import Equation, Form, Inequalities, Ordered
from .scaled import Unscaled
from .view import View


@dataclass(frozen=True)
class Reading:
    """A system, and the Pyomo components behind its variables and rows.

    A range paired with a free F becomes two pairs and one helper variable w = max(−F, 0):
    body − lower ⊥ F + w, and upper − body ⊥ w. The helpers follow the user's `variables`.
    """

    system: System
    components: Components
    forms: list[tuple[Any, Form]]  # each of `components.pairs`, then of its sets, then those derived, with its owner
    variables: list[Any]
    owners: list[Any]  # of each row
    mixed: Array  # the first of the two pairs of each helper
    sense: float  # the user's objective is this times the system's
    functions: dict[str, Any]
    groups: dict[int, str]  # the name of each item that is a group
    weights: Array  # of each item, as given
    count_unit: float  # the user's count is this times the system's
    name_lists: Mapping[str, NameList]

    @cached_property
    def variable_names(self) -> list[str]:
        return self.name_lists["variables"].of(self.variables)

    @cached_property
    def constraint_names(self) -> list[str]:
        """For each row beyond the pairs, and last the objective's."""
        objective = [self.components.objective] * (self.components.objective is not None)
        return self.name_lists["constraints"].of(self.owners[2 * self.system.pairs :] + objective)

    @cached_property
    def pair_names(self) -> list[str]:
        """For each pair of the system. Those of a special ordered set are numbered, as in `choice:2`."""
        names, seen = list(self.name_lists["pairs"].of(self.owners[: self.system.pairs])), Counter[str]()
        numbered = range(len(names) if self.components.ordered_sets or self.components.derived else 0)
        for k in (k for k in numbered if self.owners[k].ctype is SOSConstraint):
            seen[names[k]] += 1
            names[k] += f":{seen[names[k]]}"
        return names

    @property
    def has_references(self) -> bool:
        return bool(self.system.sparsity.reference.any())

    @property
    def has_weights(self) -> bool:
        return self.count_unit != 1 or bool((self.system.sparsity.weights != 1).any())

    def held_point(self) -> tuple[Array, Any]:
        """The model's values; and the first variable that some row needs and that has no value, or else None."""
        system = self.system
        is_used = sum(rows.pattern.sum(axis=0) for rows in (system.rows, system.objective) if rows is not None) > 0
        is_unset = np.array([v.value is None for v in self.variables] + [False] * len(self.mixed), bool)
        missing = np.flatnonzero(is_unset & is_used)
        return np.where(is_unset, system.origin(), system.start), self.variables[missing[0]] if len(missing) else None

    def user_count(self, count: float) -> float:
        """An int under unit weights."""
        return count * self.count_unit if self.has_weights else int(count)

    def in_count_units(self, count: float) -> float:
        """From the user's count to the system's. 0.3 is exactly three times 0.1."""
        quotient = count / self.count_unit
        whole = float(np.rint(quotient))
        return whole if math.isclose(quotient, whole, rel_tol=ROUNDING) else quotient

    def weighted_count(self, x: Array) -> float:
        in_use = self.system.sparsity.in_use(x)
        return math.fsum(self.weights[in_use]) if self.has_weights else int(in_use.sum())

    def is_within(self, x: Array, max_nonzeros: float) -> bool:
        sparsity = self.system.sparsity
        return sparsity.is_at_most(sparsity.count(x), self.in_count_units(max_nonzeros))

    def with_helpers(self, values: Array) -> Array:
        """The system's point for the given values of the user's variables."""
        x = np.r_[values[: len(self.variables)], np.zeros(len(self.mixed))]
        if len(self.mixed):
            rows, free = self.system.rows, self.system.pairs + self.mixed
            x[len(self.variables) :] = np.fmax(-rows(x)[free], 0.0) / rows.matrix[free + 1].data
        return x


def read(
    model: Any,
    sparse: Any = None,
    price: float = 1.0,
    clock: Clock | None = None,
    may_be_relaxed: bool = False,
    keeps_bounds: bool = True,
    compiler: Compiler | None = None,
) -> Reading:
    """`model` may be `Components` already, and then `sparse` is None or a `Counting`.

    Without `keeps_bounds`, no row relies on the bounds of its variables, so the caller may drop any of those.
    """
    components, compiler = collect(model, may_be_relaxed), compiler or Compiler(clock or Clock())
    listed = None if sparse is None else read_counting(model, sparse)
    compiler.begin_with([v for v in (components.variables if listed is None else listed.variables) if not v.fixed])

    view = Unscaled(model) if model is not components and components.pairs else View()
    of_pairs = ((pair, compiler.plain_pairs.read(pair, view)) for pair in components.pairs)
    of_sets = ((sos, form) for sos in components.ordered_sets for form in pairs_of_set(sos, lambda _: keeps_bounds))

    forms: list[tuple[Any, Form]] = []
    sides: list[tuple[Any, Row, Row]] = []
    constraints: list[tuple[Any, Row, float, float]] = []
    mixed: list[int] = []
    for pair, form in chain(of_pairs, of_sets, components.derived):
        forms.append((pair, form))
        if isinstance(form, Equation):
            constraints.append((pair, compiler.row(pair, form.left, form.right), 0.0, 0.0))
        elif isinstance(form, Ordered):
            constraints.append((pair, compiler.row(pair, form.larger, form.smaller), 0.0, math.inf))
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
        expression, compiler.seeks_products = components.objective.expr, True
        objective = compiler.row(components.objective, *((expression, 0.0) if sense > 0 else (0.0, expression)))
    if not may_be_relaxed:  # a plain NLP solver takes the simplified rows, as it would from Pyomo's writers
        written = [row for side in sides for row in side[1:]] + [entry[1] for entry in constraints]
        lost = compiler.lost_domains(written if objective is None else [*written, objective])
        constraints += [(owner, row, -math.inf, math.inf) for owner, row in lost]
    used_count = compiler.end_rows()
    constraints += _settle_other_variables(
        [v for v in components.variables if id(v) not in components.unbounded], compiler
    )

    variables = compiler.variables
    size = len(variables) + len(mixed)
    described = np.array([*map(_describe, variables), *[(-math.inf, math.inf, 0.0)] * len(mixed)]).reshape(size, 3)
    described[[compiler.column[key] for key in components.unbounded & compiler.column.keys()], :2] = -math.inf, math.inf
    rows = [side[1] for side in sides] + [side[2] for side in sides] + [entry[1] for entry in constraints]
    row_lower = np.array([0.0] * 2 * len(sides) + [entry[2] for entry in constraints])
    row_upper = np.array([math.inf] * 2 * len(sides) + [entry[3] for entry in constraints])
    goal = None if objective is None else compiler.assemble([objective], size, "objective")
    if goal is not None and not goal.pattern.nnz:  # a constant objective is no objective
        goal = None
    ways = [Way()] * used_count if listed is None else [w for v, w in zip(listed.variables, listed.ways) if not v.fixed]
    sparsity, groups, weights, count_unit = sparsity_of(ways, size)
    integers = np.array([j for j, variable in enumerate(variables) if not variable.is_continuous()], int)
    _make_whole(variables, integers, described, sparsity.reference)
    system = System(
        _with_helper_columns(compiler.assemble(rows, size, "rows"), len(sides) + np.array(mixed, int), described[:, 2]),
        len(sides),
        Bounds(described[:, 0].copy(), described[:, 1].copy(), row_lower, row_upper),
        sparsity=sparsity,
        start=described[:, 2].copy(),
        row_unit=np.ones(len(rows)),
        row_error=np.zeros(len(rows)),
        objective=goal,
        price=1.0 if goal is None else price * count_unit,
        integers=integers,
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
        compiler.name_lists,
    )
    system.start[:] = reading.with_helpers(system.start)
    return reading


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
    if (sides := varying_sides(constraint)) is not None:
        return compiler.row(constraint, *sides[:2]), sides[2], 0.0
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if _may_be_dust(lower, upper):
            lower, upper = _without_dust((lower, upper), constraint.to_bounded_expression()[::2])
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"Constraint '{constraint.name}' has a bound that is NaN, variable or without a value. Give it finite "
            f"constant bounds. Pyomo says: {error}"
        ) from error
    row, interval = compiler.row(constraint, body), _interval(constraint, lower, upper)
    lower, upper = interval if row.nonlinear or row.products else _opened(*interval)  # exp(x) <= 1e22 is a real limit
    if any(row.constants):  # a bound that differs from the constant by rounding alone would ask for a tiny nonzero
        lower, upper = [end if sum_without_dust([*row.constants, -end]) else row.constant for end in (lower, upper)]
    return row, lower, upper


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
                    broken.append((variable, compiler.new_row(variable, variable), lower, upper))
                else:
                    compiler.column_of(variable)
    return broken


def _describe(variable: Any) -> tuple[float, float, float]:
    """The bounds and the start."""
    start = variable.value or 0.0
    if not math.isfinite(start):
        raise ModelError(f"Variable '{variable.name}' has the value {start}. Give it a finite value, or None.")
    return *_opened(*_bounds(variable)), start


def _make_whole(variables: list[Any], integers: Array, described: Array, reference: Array) -> None:
    """Rounds the bounds and the references of the integer variables, in place."""
    for j in integers.tolist():
        name, (start, _, step) = variables[j].name, variables[j].domain.get_interval()
        if step != 1 or (start or 0) % 1:
            raise ModelError(
                f"Variable '{name}' has a domain with gaps. Give it Binary, Integers or a range of whole numbers, and "
                "choose among other values with one binary variable for each."
            )
        if abs(reference[j] - round(reference[j])) > INTEGRALITY:
            raise ModelError(f"Integer variable '{name}' has the reference {reference[j]:g}. Give it a whole number.")
    reference[integers] = np.rint(reference[integers])
    described[integers, 0] = np.ceil(described[integers, 0] - NOISE) + 0.0
    described[integers, 1] = np.floor(described[integers, 1] + NOISE)


def refuse_integers(reading: Reading, taker: str) -> None:
    for j in reading.system.integers[:1].tolist():
        raise ModelError(
            f"Variable '{reading.variables[j].name}' is discrete, and {taker} takes continuous variables. Use the "
            "solver sparsecc with its default method, fix the variable, or apply core.relax_integer_vars."
        )


def refuse_ordered_sets(reading: Reading, taker: str) -> None:
    for sos in reading.components.ordered_sets:
        raise ModelError(f"SOSConstraint '{sos.name}' is active, and {taker} cannot take it. Use the solver sparsecc.")


def _bounds(variable: Any) -> tuple[float, float]:
    try:
        ends = variable.bounds
        return _interval(
            variable, *(_without_dust(ends, (variable.lower, variable.upper)) if _may_be_dust(*ends) else ends)
        )
    except ModelError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise ModelError(
            f"Variable '{variable.name}' has a bound that is NaN or without a value. Give it a number, or None. "
            f"Pyomo says: {error}"
        ) from error


def _may_be_dust(lower: float | None, upper: float | None) -> bool:
    return 0 < abs(lower or 0.0) < NEAR_MISS or 0 < abs(upper or 0.0) < NEAR_MISS


def _without_dust(ends: Sequence[Any], expressions: Sequence[Any]) -> list[Any]:
    """Pyomo's values of two bounds, with zero for a sum of parameters that is only rounding error."""
    value = Evaluator(sum_without_dust)
    return [end and (end if value(expression) else 0.0) for end, expression in zip(ends, expressions)]


def _interval(owner: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower != lower or upper != upper:
        raise ModelError(f"'{owner.name}' has a bound that is NaN. Give it a number, or None for no bound.")
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _opened(lower: float, upper: float) -> tuple[float, float]:
    if lower == upper:
        return lower, upper
    return -math.inf if lower <= -NO_BOUND else lower, math.inf if upper >= NO_BOUND else upper
