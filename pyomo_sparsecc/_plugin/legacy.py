"""The solver behind `pyomo.environ.SolverFactory`.

Pyomo's stock wrapper rejects custom keywords, lets options leak between calls and drops the report.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.errors import ApplicationError
from pyomo.common.gc_manager import PauseGC
from pyomo.core import SymbolMap, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.results.solution import SolutionSet
from pyomo.scripting.solve_config import default_config_block

from .answer import Answer, Loader
from .options import SOLVER_OPTIONS, as_mapping, documents, flattened
from .solver import SparseCC, missing_libraries

_SUCCESS = ("optimal", "locallyOptimal")


class _NumberedSolutions(SolutionSet):
    """Pyomo's set counts calls from 1, but `load_from` counts from 0, so `select=0` would load the last of several."""

    def __call__(self, i: int = 0) -> Solution:
        return self[i]


class LegacySparseCC:
    """Finds the sparsest solution of a complementarity system. Its results carry a `report`."""

    name = type = "sparsecc"

    def __init__(self, **options: Any) -> None:
        # Options are checked by solve(): the factory would swallow an error here and return an unknown solver.
        self.options = Bunch(**flattened(options))
        self._solver = SparseCC()

    def __enter__(self) -> LegacySparseCC:
        return self

    def __exit__(self, *_: object) -> None:
        """Lets go of the last model."""
        self._solver = SparseCC()

    @classmethod
    def api_version(cls) -> SolverAPIVersion:
        return SolverAPIVersion.V1

    def available(self, exception_flag: bool = True) -> bool:
        missing = missing_libraries()
        if missing and exception_flag:
            raise ApplicationError(f"sparsecc needs {', '.join(missing)}. Run pip install {' '.join(missing)}.")
        return not missing

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return SparseCC().version()

    def config_block(self, init: bool = False) -> Any:
        """For `pyomo solve`."""
        return default_config_block(self, init)[0]

    def set_options(self, options: Any) -> None:
        self.options.update(as_mapping(options))

    @documents(SOLVER_OPTIONS)
    def solve(self, model: Any, **options: Any) -> SolverResults:
        """Finds a sparse solution of a `ConcreteModel` or a block, starting from its values, and loads it.

        `results.report` is the `Report`. If no solution is found, the model keeps its values. `tee`, `timelimit` and
        `load_solutions` work as for any Pyomo solver. `keepfiles`, `symbolic_solver_labels`, `warmstart`, `threads`
        and Pyomo's other file options are accepted and have no effect. The options from `p` on are the parameters of
        Liu and Chen's algorithms, and need no tuning.
        """
        self.available()
        stored = {name: value for name, value in flattened(self.options).items() if value is not None}
        own = flattened(options)
        answer, config = self._solver.answer(
            model, stored | {k: v for k, v in own.items() if v is not None or k not in stored}
        )
        results = self._results(answer)
        if answer.loader.values is not None:
            with PauseGC():
                is_kept = not config.load_solutions or bool(answer.report.alternatives or answer.loader.import_suffixes)
                main = answer.loader if is_kept else replace(answer.loader, suffixes={})
                attach_solutions(results, main, answer.names, answer.report.termination)
                _attach_objectives(results, answer)
                if config.load_solutions:
                    _load(model, results, answer)
        if answer.report.termination not in _SUCCESS:
            stopped = answer.loader.values is not None
            results.solver.status = SolverStatus.aborted if stopped else SolverStatus.warning
        return results

    def _results(self, answer: Answer) -> SolverResults:
        report, results = answer.report, SolverResults()
        solver, problem = results.solver, results.problem
        solver.name, solver.status = self.name, SolverStatus.ok
        solver.termination_condition = TerminationCondition(report.termination)
        solver.message = solver.termination_message = report.message
        solver.time = solver.wallclock_time = sum(report.timing.values())
        problem.name = answer.loader.model.name
        problem.number_of_variables, problem.number_of_constraints = answer.variables, answer.constraints
        problem.number_of_objectives = int(answer.objective is not None)
        problem.sense = minimize if answer.objective is None else answer.objective.sense
        ends = (
            (report.lower_bound, report.weighted_count)
            if answer.objective is None
            else (report.objective_bound, report.objective)
        )
        for name, end in zip(("lower_bound", "upper_bound"), ends if problem.sense == minimize else ends[::-1]):
            if end is not None:
                setattr(problem, name, end)
        # Setting it as an attribute would declare a section of the results, which write() could not print.
        results.__dict__["report"] = report
        return results


def _load(model: Any, results: SolverResults, answer: Answer) -> None:
    symbols = results._smap
    if hasattr(model, "solutions"):  # where `pyomo solve` and store_to() look for it
        model.solutions.load_from(results, select=None)
    if answer.report.alternatives:  # they stay, to be loaded later
        results._smap, results._smap_id = symbols, None
    else:
        results.solution.clear()
        results._smap = None
    answer.loader.load_solution()


def attach_solutions(results: SolverResults, main: Loader, names: Sequence[str], condition: str) -> None:
    """So that `model.solutions.load_from` can load them later. `names` are those of the loader's variables."""
    symbols = SymbolMap()
    symbols.addSymbols(zip(main.get_vars(), names))
    if main.alternatives:
        results.solution = _NumberedSolutions()
    for loader in (main, *main.alternatives):
        solution = Solution()
        solution._cuid = False  # `load_from` uses up the symbols, and a later call looks the names up
        solution.status = SolutionStatus(condition) if condition in _SUCCESS else SolutionStatus.stoppedByLimit
        solution.variable.update({name: {"Value": value} for name, value in zip(names, loader.get_vars().values())})
        for suffix, values in loader.suffixes.items():
            table = solution.constraint if suffix == "dual" else solution.variable
            for component, value in values.items():
                table.setdefault(symbols.getSymbol(component, _name_of), {})[suffix[0].upper() + suffix[1:]] = value
        results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None


def _attach_objectives(results: SolverResults, answer: Answer) -> None:
    if answer.objective is not None:
        symbol, report = results._smap.getSymbol(answer.objective, _name_of), answer.report
        for k, value in enumerate([report.objective, *(other.objective for other in report.alternatives)]):
            results.solution[k].objective[symbol] = {"Value": value}


def _name_of(component: Any) -> str:
    return str(component.name)
