"""Any Pyomo NLP solver, such as the Ipopt executable, behind the same interface as in-process Ipopt."""

from __future__ import annotations

import logging
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from subprocess import SubprocessError
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus

from .._system.arrays import outside
from .._system.clock import Clock
from .._system.nonlinear import FUNCTIONS
from .nlp import NlpResult, Numbers, Program, with_freedom

_LIBRARY = {name: getattr(pyo, name) for name in FUNCTIONS}
_WAY_OUT = "Or leave nlp_solver unset, to use the Ipopt that is built in."


def find_solver(given: Any) -> Any:
    """The solver object for the `nlp_solver` option; an ApplicationError says what to do if it is missing."""
    name = getattr(given, "name", given)
    with _muted():
        solver = given
        if isinstance(given, str):
            executable = _ipopt_executable() if given == "ipopt" else None
            solver = pyo.SolverFactory(given, **({"executable": executable} if executable else {}))
        if solver.available() if _is_new_interface(solver) else solver.available(exception_flag=False):
            return solver
    mend = "Install it and put it on PATH."
    if name == "ipopt":
        mend = 'Put an ipopt executable on PATH, or run pip install ".[idaes]" and then idaes get-extensions.'
    raise ApplicationError(f"The NLP solver '{name}' is not available. {mend} {_WAY_OUT}")


def _ipopt_executable() -> str | None:
    if "IDAES_DATA" in os.environ:
        data = Path(os.environ["IDAES_DATA"])
    elif os.name == "nt":
        data = Path(os.environ.get("LOCALAPPDATA", ""), "idaes")
    else:
        data = Path.home() / ".idaes"
    return shutil.which("ipopt") or shutil.which("ipopt", path=data / "bin")


class PyomoNlp:
    """One program as a Pyomo model, built once. Each solve changes only bounds and mutable parameters."""

    def __init__(self, program: Program, solver: Any, options: Mapping[str, Any], clock: Clock) -> None:
        self._solver, self._options, self._clock, self._program = solver, options, clock, program
        model = self._model = pyo.ConcreteModel()
        columns, rows = range(program.size), range(len(program.rows))
        model.z = pyo.Var(columns)
        model.cost, model.curvature = (pyo.Param(columns, mutable=True, initialize=0.0) for _ in range(2))
        z = self._z = list(model.z.values())
        self._bodies = program.rows.rebuilt(z, pyo.quicksum, _LIBRARY)
        if program.quadratic is not None:
            entries = program.quadratic.tocoo()
            products = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist())
            self._bodies[-1] += pyo.quicksum(entry / 2 * z[i] * z[j] for i, j, entry in products)
        model.rows = pyo.Constraint(rows)
        own = 0.0 if program.objective is None else program.objective.rebuilt(z, pyo.quicksum, _LIBRARY)[0]
        terms = (model.cost[j] * z[j] + model.curvature[j] / 2 * z[j] ** 2 for j in columns)
        model.objective = pyo.Objective(expr=own + pyo.quicksum(terms))

    def solve(self, numbers: Numbers, *, tolerance: float, warm: bool) -> NlpResult:
        self._clock.check()
        if not self._set(numbers):
            return NlpResult(numbers.start, False, "infeasible")
        converged, status = (True, "fixed") if all(v.fixed for v in self._z) else self._run(tolerance)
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
        if bounds.empty or (outside(self._program.rows(start), *bounds[2:])[constant] > 1e-9).any():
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

    def _run(self, tolerance: float) -> tuple[bool, str]:
        solver, options = self._solver, {}
        limit = self._clock.remaining + 1e-3 if math.isfinite(self._clock.remaining) else None
        name = str(getattr(solver, "name", type(solver).__name__))
        if "ipopt" in name.lower():
            options = {"tol": tolerance, "bound_relax_factor": 0.0, "max_iter": 500}
            if limit is not None:
                options["max_cpu_time"] = limit
            own = solver.config.solver_options if _is_new_interface(solver) else solver.options
            options = {key: value for key, value in options.items() if key not in own}
        options |= self._options
        try:
            with _muted():
                return (self._run_new if _is_new_interface(solver) else self._run_legacy)(options, limit)
        except (ApplicationError, OSError, ValueError, RuntimeError, SubprocessError) as error:
            self._clock.check()  # Ctrl-C reaches the executable too, and ends it
            raise ApplicationError(
                f"The NLP solver '{name}' crashed: {error}\nCheck that it runs from a terminal and accepts "
                f"nlp_options={dict(self._options)}, or reinstall it. {_WAY_OUT}"
            ) from error

    def _run_new(self, options: dict[str, Any], limit: float | None) -> tuple[bool, str]:
        results = self._solver.solve(
            self._model,
            solver_options=options,
            time_limit=limit,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if results.solution_status != SolutionStatus.noSolution:
            results.solution_loader.load_vars()
        return results.solution_status == SolutionStatus.optimal, results.termination_condition.name

    def _run_legacy(self, options: dict[str, Any], limit: float | None) -> tuple[bool, str]:
        results = self._solver.solve(self._model, options=options, timelimit=limit, load_solutions=False)
        converged, status = pyo.check_optimal_termination(results), str(results.solver.termination_condition)
        if status in ("unknown", "other", "error") and not len(results.solution):
            raise ApplicationError("it ended without writing a result.")
        if len(results.solution):
            results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse the point of a failed solve
            self._model.solutions.load_from(results)
        self._model.solutions.clear()
        return converged and len(results.solution) > 0, status


def _is_new_interface(solver: Any) -> bool:
    return isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)


@contextmanager
def _muted() -> Iterator[None]:
    """Pyomo logs each missing solver and each failed solve; both are handled here."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
