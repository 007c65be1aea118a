"""The end of a solve in the `pyomo.contrib.solver` interface, which both solvers share."""

from datetime import datetime, timezone
from typing import Any

from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from .answer import Loader


def deliver(
    results: Results, solver: SolverBase, config: Any, loader: Loader, message: str, started: datetime
) -> Results:
    """Completes results that have their termination condition, and then raises or loads as `config` asks."""
    converged = results.termination_condition is TerminationCondition.convergenceCriteriaSatisfied
    if loader.values is not None:
        results.solution_status = SolutionStatus.optimal if converged else SolutionStatus.feasible
    results.solution_loader, results.solver_config = loader, config
    results.solver_name, results.solver_version = solver.name, solver.version()
    results.timing_info.start_timestamp = started
    results.timing_info.wall_time = (datetime.now(timezone.utc) - started).total_seconds()
    if config.raise_exception_on_nonoptimal_result and not converged:
        error = NoOptimalSolutionError()
        error.args = (f"{message} Set raise_exception_on_nonoptimal_result=False to get the results.",)
        raise error
    if config.load_solutions and loader.values is not None:
        loader.load_solution()
    return results
