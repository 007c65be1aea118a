"""The in-process Ipopt as a plain NLP solver, `sparsecc.ipopt`, so that a pipeline needs no executable."""

import math
from contextlib import ExitStack
from datetime import datetime, timezone
from typing import Any

from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig, TextIO_or_Logger
from pyomo.contrib.solver.common.results import Results, TerminationCondition

from .delivery import deliver
from .legacy import attach_solutions
from .options import WITHOUT_EFFECT, as_mapping, opened_logfile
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
    """The Ipopt inside CasADi's wheel, as a plain NLP solver that needs no executable. `options` are Ipopt's own."""

    def __init__(self, **arguments: Any) -> None:
        arguments.pop("solver_io", None)
        super().__init__(**arguments)

    def solve(self, model: Any, options: Any = None, **arguments: Any) -> Any:
        """As for the executable: `options` add to the solver's own, and a failure loads nothing and raises nothing."""
        from .._backends.pyomo_solver import settings_kept  # registration does not need the backends

        merged = self.options.value()
        for given in (arguments.pop("options_string", None), arguments.pop("solver_options", None), options):
            merged |= {} if given is None else as_mapping(given)
        for name in WITHOUT_EFFECT:
            arguments.pop(name, None)
        is_timed, path = arguments.pop("report_timing", False), arguments.pop("logfile", None)
        with settings_kept(self), ExitStack() as stack:
            if path is not None:
                shown = TextIO_or_Logger(arguments.get("tee") or False)
                arguments["tee"] = [*shown, stack.enter_context(opened_logfile(path))]
            results = LegacySolverWrapper.solve(self, model, options=merged, **arguments)
        if is_timed:
            print(f"{results.solver.time:8.2f} seconds required for solver")
        return results

    def set_options(self, options: Any) -> None:
        self.options.update(as_mapping(options))

    def _map_results(self, model: Any, results: Results) -> Any:
        legacy_results, solution = super()._map_results(model, results)
        for name, none in (("lower_bound", -math.inf), ("upper_bound", math.inf)):  # as the executable leaves them
            if getattr(legacy_results.problem, name) is None:
                setattr(legacy_results.problem, name, none)
        legacy_results.solver.message = results.extra_info.message
        legacy_results.solver.time = legacy_results.solver.wallclock_time = results.timing_info.wall_time
        return legacy_results, solution

    def _solution_handler(self, load_solutions: bool, model: Any, results: Results, legacy_results: Any, _: Any) -> Any:
        """Pyomo's own keeps a solution for later only if the model has an objective."""
        loader, condition = results.solution_loader, str(legacy_results.solver.termination_condition)
        legacy_results._smap_id, legacy_results.timing_info = None, results.timing_info.value()
        if load_solutions:
            loader.load_import_suffixes()
        elif loader.values is not None:
            attach_solutions(legacy_results, loader, [variable.name for variable in loader.values], condition)
        return legacy_results
