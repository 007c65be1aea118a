"""The solver in the `pyomo.contrib.solver` interface."""

import importlib.util
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, TerminationCondition

from .._version import __version__
from .answer import Answer
from .delivery import deliver
from .options import SOLVER_OPTIONS, configured, documents, flattened, solver_config

_LIBRARIES = ("numpy", "scipy", "casadi", "highspy", "pyscipopt", "threadpoolctl")
_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "locallyOptimal": TerminationCondition.convergenceCriteriaSatisfied,
    "maxTimeLimit": TerminationCondition.maxTimeLimit,
    "maxIterations": TerminationCondition.iterationLimit,
    "userInterrupt": TerminationCondition.interrupted,
    "unbounded": TerminationCondition.unbounded,
    "infeasible": TerminationCondition.locallyInfeasible,
}


def missing_libraries() -> list[str]:
    return [name for name in _LIBRARIES if importlib.util.find_spec(name) is None]


class SparseCC(SolverBase):
    """Finds the sparsest solution of a complementarity system. Its results carry a `report`."""

    CONFIG = solver_config()

    def __init__(self, **options: Any) -> None:
        super().__init__(name=options.pop("name", "sparsecc"))
        options = flattened(options)
        self.config: Any = configured(self.config, options)
        self._given = {name for name, value in options.items() if value is not None}
        self._memory: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with no memory."""
        return vars(self) | {"_memory": None}

    def available(self) -> Availability:
        return Availability.NotFound if missing_libraries() else Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    @documents(SOLVER_OPTIONS)
    def solve(self, model: Any, **options: Any) -> Results:
        """Finds a sparse solution, starting from the model's values, and loads it. `results.report` is the `Report`.

        It raises unless the solve succeeds or `raise_exception_on_nonoptimal_result=False`.
        """
        started = datetime.now(timezone.utc)
        answer, config = self.answer(model, options)
        report, results = answer.report, Results()
        results.termination_condition = _CONDITIONS[report.termination]
        if answer.proven_infeasible:
            results.termination_condition = TerminationCondition.provenInfeasible
        results.incumbent_objective, results.objective_bound = report.objective, report.objective_bound
        results.declare("report", ConfigValue(description="What sparsecc found and proved.")).set_value(report)
        return deliver(results, self, config, answer.loader, report.message, started)

    def answer(self, model: Any, options: Mapping[str, Any]) -> tuple[Answer, Any]:
        """The solve that both interfaces share, and its options. They do not outlive the call."""
        from .memory import Memory
        from .pipeline import solve  # an import error at registration would break the whole pyomo command

        options = flattened({"solver_options": self.config.solver_options.value()}) | flattened(options)
        config = configured(self.config, options)
        given = {name for name, value in options.items() if value is not None}
        given |= self._given | {entry.name() for entry in self.config.user_values()}
        # It is taken out for the solve, so that one that raises, or another in a second thread, starts afresh.
        memory = self.__dict__.pop("_memory", None) or Memory()
        answer, self._memory = solve(model, config, given, memory), memory
        return answer, config
