"""Any Pyomo NLP solver, such as the Ipopt executable, behind the same interface as in-process Ipopt."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .._basics.arrays import outside
from .._basics.clock import Clock
from .._basics.tolerances import NOISE
from .._system.nonlinear import FUNCTIONS
from .._system.rows import Rows
from .nlp import NlpResult, Numbers, Program, with_freedom
from .pyomo_solver import run_solver

_USUAL_ITERATIONS = 30  # of a solve: Pyomo does not tell them
_LIBRARY = {name: getattr(pyo, name) for name in FUNCTIONS}


class PyomoNlp:
    """One program as a Pyomo model, built once. Each solve changes only bounds and mutable parameters."""

    def __init__(self, program: Program, solver: Any, options: Mapping[str, Any], clock: Clock) -> None:
        self._solver, self._options, self._clock, self._program = solver, options, clock, program
        model = self._model = pyo.ConcreteModel()
        columns, rows = range(program.size), range(len(program.rows))
        model.z = pyo.Var(columns)
        model.cost, model.curvature = (pyo.Param(columns, mutable=True, initialize=0.0) for _ in range(2))
        z = self._z = list(model.z.values())
        self._bodies = self._expressions(program.rows)
        if program.quadratic is not None:
            entries = program.quadratic.tocoo()
            products = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist())
            self._bodies[-1] += pyo.quicksum(entry / 2 * z[i] * z[j] for i, j, entry in products)
        model.rows = pyo.Constraint(rows)
        own = 0.0 if program.objective is None else self._expressions(program.objective)[0]
        terms = (model.cost[j] * z[j] + model.curvature[j] / 2 * z[j] ** 2 for j in columns)
        model.objective = pyo.Objective(expr=own + pyo.quicksum(terms))

    def solve(self, numbers: Numbers, *, tolerance: float, warm: bool) -> NlpResult:
        self._clock.check()
        if not self._set(numbers):
            return NlpResult(numbers.start, False, "infeasible")
        converged, status = True, "fixed"
        if not all(variable.fixed for variable in self._z):
            converged, status = run_solver(self._solver, self._model, tolerance, self._options, self._clock)
            self._clock.spend(_USUAL_ITERATIONS * self._program.iteration_ticks)
        self._clock.check()
        return NlpResult(np.array([variable.value for variable in self._z], float), converged, status)

    def _set(self, numbers: Numbers) -> bool:
        """False if the bounds alone leave no feasible point."""
        model, bounds = self._model, with_freedom(numbers.bounds)
        start = np.clip(numbers.start, bounds.lower, bounds.upper)
        # A row of fixed variables is no constraint to Pyomo's writers, so it is checked here.
        constant = self._program.rows.pattern @ (bounds.lower < bounds.upper) == 0
        if self._program.quadratic is not None:
            constant[-1] = False
        if bounds.empty or (outside(self._program.rows(start), *bounds[2:])[constant] > NOISE).any():
            return False
        for variable, value, lower, upper in zip(self._z, *(a.tolist() for a in (start, *bounds[:2]))):
            variable.bounds, variable.fixed = (lower, upper), lower == upper
            variable.set_value(value, skip_validation=True)
        model.cost.store_values(dict(enumerate(numbers.cost.tolist())))
        model.curvature.store_values(dict(enumerate(numbers.curvature.tolist())))
        model.rows.clear()
        for i, (lower, upper) in enumerate(zip(bounds.row_lower.tolist(), bounds.row_upper.tolist())):
            if not constant[i] and (math.isfinite(lower) or math.isfinite(upper)):
                model.rows[i] = self._bodies[i] == lower if lower == upper else (lower, self._bodies[i], upper)
        return True

    def _expressions(self, rows: Rows) -> list[Any]:
        expressions = []
        for expression in rows.rebuilt(self._z, pyo.quicksum, rows.replayed(self._z, _LIBRARY)):
            self._clock.check()
            expressions.append(expression)
        return expressions
