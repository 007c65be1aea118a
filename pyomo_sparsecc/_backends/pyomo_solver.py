"""Finds and calls a Pyomo NLP solver, such as the Ipopt executable, and leaves it and the process as they were."""

import logging
import math
import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from subprocess import SubprocessError
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus

from .._basics.clock import Clock

_WAY_OUT = "Or leave nlp_solver unset, to use the Ipopt that is built in."
_LIBRARY_PATHS = () if os.name == "nt" else ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
_SET_BY_PYOMO = "PYOMO_AMPLFUNC"  # whenever it writes a model for an executable
_LOCK_POLL_SECONDS = 0.05  # too short a wait for a user to notice after Ctrl-C
# Pyomo's temporary files and the environment belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


def find_solver(given: Any) -> Any:
    """The solver object for the `nlp_solver` option; an ApplicationError says what to do if it is missing."""
    name = getattr(given, "name", given)
    with _borrowed_process(Clock()):
        solver = given
        if isinstance(given, str):
            executable = (
                (shutil.which("ipopt") or shutil.which("ipopt", path=_idaes_bin())) if name == "ipopt" else None
            )
            solver = pyo.SolverFactory(given, **({"executable": executable} if executable else {}))
        if solver.available() if _is_new_interface(solver) else solver.available(exception_flag=False):
            return solver
    mend = "Install it and put it on PATH."
    if name == "ipopt":
        mend = 'Put an ipopt executable on PATH, or run pip install ".[idaes]" and then idaes get-extensions.'
    raise ApplicationError(f"The NLP solver '{name}' is not available. {mend} {_WAY_OUT}")


def run_solver(solver: Any, model: Any, tolerance: float, given: Mapping[str, Any], clock: Clock) -> tuple[bool, str]:
    """Loads the solver's last point, converged or not. Returns whether it converged, and its word for the ending."""
    name = str(getattr(solver, "name", type(solver).__name__))
    with _borrowed_process(clock), settings_kept(solver):
        limit = clock.remaining + _LOCK_POLL_SECONDS if math.isfinite(clock.remaining) else None
        options: dict[str, Any] = {}
        if "ipopt" in name.lower():
            options = {"tol": tolerance, "bound_relax_factor": 0.0, "max_iter": 500, "max_cpu_time": limit}
            own = solver.config.solver_options if _is_new_interface(solver) else solver.options
            options = {key: value for key, value in options.items() if key not in own and value is not None}
        try:
            return (_run_new if _is_new_interface(solver) else _run_legacy)(solver, model, options | {**given}, limit)
        except (ApplicationError, OSError, ValueError, RuntimeError, SubprocessError) as error:
            clock.check()  # Ctrl-C reaches the executable too, and ends it
            raise ApplicationError(
                f"The NLP solver '{name}' crashed: {error}\nCheck that it runs from a terminal and accepts "
                f"nlp_options={dict(given)}, or reinstall it. {_WAY_OUT}"
            ) from error


def _run_new(solver: Any, model: Any, options: dict[str, Any], limit: float | None) -> tuple[bool, str]:
    results = solver.solve(
        model,
        solver_options=options,
        time_limit=limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.solution_status != SolutionStatus.noSolution:
        results.solution_loader.load_vars()
    return results.solution_status == SolutionStatus.optimal, results.termination_condition.name


def _run_legacy(solver: Any, model: Any, options: dict[str, Any], limit: float | None) -> tuple[bool, str]:
    results = solver.solve(model, options=options, timelimit=limit, load_solutions=False)
    converged, status = pyo.check_optimal_termination(results), str(results.solver.termination_condition)
    # "error" may be the solver's own word on one subproblem, such as an overflow. The probe shows if it works at all.
    if status in ("unknown", "other") and not len(results.solution):
        raise ApplicationError("it ended without writing a result.")
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse the point of a failed solve
        model.solutions.load_from(results)
    model.solutions.clear()
    return converged and len(results.solution) > 0, status


def _is_new_interface(solver: Any) -> bool:
    return isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)


def _idaes_bin() -> Path:
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    return (Path(os.environ.get("LOCALAPPDATA", ""), "idaes") if os.name == "nt" else Path.home() / ".idaes") / "bin"


@contextmanager
def settings_kept(solver: Any) -> Iterator[None]:
    """Pyomo's wrapper of the new interface writes each call's arguments into the solver, so it gets a copy."""
    if not isinstance(solver, LegacySolverWrapper):
        yield
        return
    own, attributes = {"config": solver.config, "options": solver.options}, vars(solver)  # setattr would copy in place
    attributes["config"] = solver.config(preserve_implicit=True)
    attributes["options"] = solver.config.solver_options
    try:
        yield
    finally:
        attributes.update(own)


@contextmanager
def _borrowed_process(clock: Clock) -> Iterator[None]:
    """Mutes Pyomo in this thread, since it logs each failed solve. Adds IDAES's folder to the library path."""
    while not _ONE_AT_A_TIME.acquire(timeout=_LOCK_POLL_SECONDS):
        clock.check()
    paths = {name: os.environ.get(name) for name in _LIBRARY_PATHS if _idaes_bin().is_dir()}
    before = paths | {_SET_BY_PYOMO: os.environ.get(_SET_BY_PYOMO)}
    handlers, own = [*logging.getLogger("pyomo").handlers, *logging.getLogger().handlers], threading.get_ident()

    def is_the_users(record: logging.LogRecord) -> bool:
        return threading.get_ident() != own or record.name.partition(".")[0] != "pyomo"

    try:
        for handler in handlers:
            handler.addFilter(is_the_users)
        for name, path in paths.items():
            os.environ[name] = os.pathsep.join(filter(None, [path, str(_idaes_bin())]))
        yield
    finally:
        for name, text in before.items():
            os.environ.pop(name, None) if text is None else os.environ.update({name: text})
        for handler in handlers:
            handler.removeFilter(is_the_users)
        _ONE_AT_A_TIME.release()
