"""The in-process Ipopt as a plain NLP solver, `sparsecc.ipopt`, so that a pipeline needs no executable."""

from datetime import datetime, timezone
from typing import Any

from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, TerminationCondition

from .delivery import deliver
from .solver import SparseCC


class Ipopt(SolverBase):
    """Ipopt, in process. `solver_options` are Ipopt's own."""

    CONFIG = SolverConfig()

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"name": "sparsecc.ipopt"} | options)

    def available(self) -> Availability:
        return SparseCC().available()

    def version(self) -> tuple[int, ...]:
        return SparseCC().version()

    def solve(self, model: Any, **options: Any) -> Results:
        from .nlp_pipeline import solve_nlp  # an import error at registration would break the whole pyomo command

        started, config = datetime.now(timezone.utc), self.config(value=options, preserve_implicit=True)
        results = Results()
        loader, condition, results.incumbent_objective, message = solve_nlp(model, config)
        results.termination_condition = TerminationCondition[condition]
        results.extra_info.message = results.solver_log = message
        return deliver(results, self, config, loader, message, started)


class LegacyIpopt(LegacySolverWrapper, Ipopt):
    """Ipopt, in process. `options` are Ipopt's own."""

    def solve(self, model: Any, options: Any = None, **arguments: Any) -> Any:
        """As for the executable: `options` add to the solver's own, and a failure loads nothing and raises nothing."""
        from .._backends.pyomo_solver import settings_kept  # registration does not need the backends

        merged = {**self.options.value(), **arguments.pop("solver_options", {}), **(options or {})}
        for name in ("warmstart", "suffixes", "keepfiles"):
            arguments.pop(name, None)
        with settings_kept(self):
            return LegacySolverWrapper.solve(self, model, options=merged, **arguments)

    def _map_results(self, model: Any, results: Results) -> Any:
        legacy_results, solution = super()._map_results(model, results)
        legacy_results.solver.message = results.extra_info.message
        return legacy_results, solution
