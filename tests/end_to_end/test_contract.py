"""What Pyomo users expect of any solver."""

import io
import json
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pyomo.environ as pyo
import pytest
from families import game, lcp, planted
from helpers import residual, snapshot, solve, solved, two_suppliers, values
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.mpec import complements

import pyomo_sparsecc


def test_availability_version_and_context_manager():
    with pyo.SolverFactory("sparsecc") as solver:
        assert solver.available() and solver.license_is_valid() and solver.warm_start_capable()
        assert ".".join(map(str, solver.version())) == pyomo_sparsecc.__version__
        pyo.assert_optimal_termination(solver.solve(two_suppliers(), warmstart=True, symbolic_solver_labels=True))


def test_options_come_from_four_places_and_do_not_leak():
    solver = pyo.SolverFactory("sparsecc", method="dca", options={"nu": 0.1})

    def used(**options):
        report = solver.solve(two_suppliers(), **options).report
        return report.method, report.certificate.nu

    assert used() == ("dca", 0.1)
    assert used(method="auto", options={"nu": 0.2, "method": "exact"}) == ("auto", 0.2)
    assert used() == ("dca", 0.1)
    solver.options["method"], solver.options.nu = "exact", 0.3
    assert used() == ("exact", 0.3)
    assert solve(two_suppliers()).report.method == "auto"


def test_a_bad_option_to_the_factory_is_reported_by_solve():
    with pytest.raises(ValueError, match="Did you mean 'method'"):
        pyo.SolverFactory("sparsecc", metod="dca").solve(two_suppliers())


@pytest.mark.parametrize(
    "build", [lambda: game(0, 6), lambda: planted(0, 5, 8, 2, pyo.exp)[0], lambda: lcp([[-1]], [-1])]
)
def test_nothing_is_printed(build, capfd, caplog):
    solve(build())
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_tee_and_logfile_hold_the_table_and_the_summary(capsys, tmp_path):
    report = pyo.SolverFactory("sparsecc", tee=True).solve(game(0, 6), logfile=tmp_path / "log").report
    printed = capsys.readouterr().out
    assert printed == (tmp_path / "log").read_text()
    recognised, heading = printed.splitlines()[:2]
    assert recognised == "Recognised: game of two players, 12 pairs, 1 component"
    assert heading.split()[:7] == ["stage", "sigma", "nu", "rho", "nonzeros", "residual", "time"]
    assert printed.endswith(f"{report}\n")
    assert printed.count("\n") == 2 + len(report.history) + len(str(report).splitlines())


def test_report_timing(capsys):
    solve(two_suppliers(), report_timing=True)
    printed = capsys.readouterr().out
    assert " s  read" in printed and re.search(r"\d\.\d\d +1 +1  program behind the pairs$", printed, re.MULTILINE)


def test_only_values_change_and_they_can_be_loaded_later():
    model = two_suppliers()
    before = snapshot(model)
    results = solve(model, load_solutions=False)
    assert snapshot(model) == before
    model.solutions.load_from(results)
    later = snapshot(model)
    assert sorted(values(model)) == [0, 2]
    model = two_suppliers()
    solve(model)
    assert snapshot(model) == later


def test_stale_flags():
    model = two_suppliers()
    model.idle = pyo.Var(initialize=3)
    solve(model, sparse=model.x)
    assert model.idle.stale and model.idle.value == 3
    assert not any(v.stale for v in model.x.values())


@pytest.mark.parametrize("load", [True, False])
@pytest.mark.parametrize("build", [two_suppliers, lambda: lcp([[-1]], [-1])])
def test_results_can_be_written(build, load):
    results, text = solve(build(), load_solutions=load), io.StringIO()
    results.write(ostream=text)
    assert f"Termination condition: {results.report.termination}" in text.getvalue()
    text = io.StringIO()
    results.write(ostream=text, format="json")
    assert json.loads(text.getvalue())["Solver"][0]["Name"] == "sparsecc"


def test_solving_again_after_a_parameter_changes():
    model, solver = two_suppliers(), pyo.SolverFactory("sparsecc")
    model.least = pyo.Param(mutable=True, initialize=0)
    model.pairs.add(complements(model.x[0] >= model.least, model.x[1] >= 0))
    assert solver.solve(model).report.nonzeros == 1
    model.least = 0.5
    model.rows.add(model.x[1] >= model.least)
    assert solver.solve(model).report.values == (0.5, 1.5)


def test_the_new_interface():
    solver, model = NewSolverFactory("sparsecc", method="exact"), two_suppliers()
    results = solver.solve(model, load_solutions=False, solver_options={"seed": 2}, time_limit=100)
    assert results.termination_condition is TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status is SolutionStatus.optimal and results.report.method == "exact"
    assert values(model) == [None, None] and solver.config.seed == 0 and results.solver_config.seed == 2
    results.solution_loader.load_vars()
    assert sorted(values(model)) == [0, 2]


def test_the_new_interface_without_a_solution():
    solver, model = NewSolverFactory("sparsecc"), lcp([[-1]], [-1])
    with pytest.raises(NoOptimalSolutionError, match="proven infeasible"):
        solver.solve(model)
    results = solver.solve(model, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition is TerminationCondition.provenInfeasible
    with pytest.raises(NoSolutionError):
        results.solution_loader.get_vars()


def test_the_command_line(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x, model.y = pyo.Var(), pyo.Var()\n"
        "model.row = pyo.Constraint(expr=model.x + model.y == 2)\n"
    )
    command = [shutil.which("pyomo", path=Path(sys.executable).parent), "solve", "--solver=sparsecc", "model.py"]
    options = ["--solver-options=method=exact sparse=x timelimit=100", "--results-format=json"]
    subprocess.run(command + options, cwd=tmp_path, check=True, capture_output=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["Solver"][0]["Message"] == "0 nonzeros, proven sparsest"
    assert results["Solution"][1]["Variable"]["y"] == {"Value": 2.0}


def test_importing_loads_no_solver_library():
    code = "import sys, pyomo_sparsecc; print({'casadi', 'highspy', 'pyscipopt', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def unprovable():
    return planted(0, 50, 100, 40)[0]


def test_a_time_limit_returns_the_best_solution_and_bound():
    model, solution = planted(0, 50, 100, 40)
    model.x.set_values(dict(enumerate(solution)))  # so that the bounds come first, on a machine of any speed
    results = solve(model, method="exact", effort=0, timelimit=2, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    model.solutions.load_from(results)
    assert residual(model) <= 1e-6 and 1 <= results.report.lower_bound < results.report.nonzeros


def test_a_time_limit_without_a_solution_keeps_the_values():
    model = two_suppliers()
    assert solve(model, timelimit=0).report.termination == "maxTimeLimit"
    assert values(model) == [None, None]


@pytest.fixture
def terminal():
    """A job in the background inherits an ignored Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("delay", [0, 3], ids=["in the loop", "in branch-and-bound"])
def test_ctrl_c_returns_the_best_solution(delay, capfd, terminal):
    class InterruptOnFirstSolution(io.StringIO):
        def write(self, text):
            if text.startswith("finish") and "finish" not in self.getvalue():
                threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
            return super().write(text)

    model = unprovable()
    results = solve(model, method="exact", effort=0, timelimit=60, tee=InterruptOnFirstSolution())
    assert results.solver.termination_condition == pyo.TerminationCondition.userInterrupt
    assert residual(model) <= 1e-6 and not pyo.check_optimal_termination(results)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


def test_a_solved_model_can_be_cloned():
    model = two_suppliers()
    solved(model)
    assert values(model.clone()) == values(model)
