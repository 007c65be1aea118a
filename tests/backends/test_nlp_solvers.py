"""One behavioural suite over every NLP back end, and what happens when an executable is missing or broken."""

import shlex

import pyomo.environ as pyo
import pytest
from families import planted
from helpers import snapshot, solve, solved, two_suppliers, values, variables
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.mpec import complements

from pyomo_sparsecc.problems import market


def test_an_affine_system(back_end, capfd):
    report = solved(market(8, producers=2, products=4, active=5, biactive=2).model, **back_end)
    assert report.proven_sparsest and report.history[0].stage == "start"
    assert capfd.readouterr() == ("", "")


def test_a_nonlinear_system(back_end):
    model, x = planted(0, 15, 20, 2, pyo.tanh)
    solved(model, effort=0, **back_end)
    assert values(model) == pytest.approx(x, rel=1e-9, abs=0)


def test_an_objective_and_a_range(back_end):
    model = variables(3)
    model.pairs.add(complements(pyo.inequality(0, model.x[0], 1), model.x[0] - model.x[1]))
    model.goal = pyo.Objective(expr=pyo.cosh(model.x[1] - 2) + (model.x[0] - 1) ** 2 + model.x[2] ** 2)
    report = solved(model, effort=0.1, **back_end)
    assert values(model) == pytest.approx([1, 2, 0], rel=1e-6, abs=0)
    assert report.objective_certificate.s_stationary


@pytest.mark.parametrize("method", ["dca", "lp_norm"])
def test_the_published_methods(back_end, method):
    model = two_suppliers()
    model.rows.add(model.x[0] <= 0.001 * model.x[1])
    solved(model, method=method, nu_steps=3, tolerance=1e-3, **back_end)
    assert values(model) == pytest.approx([0, 2], abs=3e-3)


def test_an_infeasible_system(back_end, capfd):
    model = two_suppliers()
    model.rows.add(model.x[0] + model.x[1] <= 1)
    assert "proven infeasible" in solve(model, **back_end).report.message
    assert capfd.readouterr() == ("", "")


def test_nlp_options_reach_the_solver(back_end):
    report = solve(two_suppliers(), method="dca", nlp_options={"max_iter": 0}, **back_end).report
    assert report.nonzeros is None and "NLP solver ended" in report.message


@pytest.mark.parametrize("options", [{"no_such_option": 1}, {"tol": -1.0}])
def test_bad_nlp_options_are_refused(options):
    with pytest.raises(ValueError, match="Ipopt rejects nlp_options"):
        solve(two_suppliers(), nlp_options=options)


def test_a_solver_object_of_the_new_interface(tmp_path, pounce):
    script(
        tmp_path / "ipopt",
        f'[ "$1" = --version ] && echo "ipopt 3.14.0 (x), ASL(1)" || exec {shlex.quote(pounce)} "$@"',
    )
    solver = NewSolverFactory("ipopt", executable=str(tmp_path / "ipopt"))
    assert solved(two_suppliers(), nlp_solver=solver).history[0].stage == "start"


def script(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """An empty PATH and an empty home."""
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("IDAES_DATA", raising=False)
    return tmp_path


@pytest.mark.parametrize("folder", ["path", ".idaes/bin", "data/bin"])
def test_the_executable_is_found_on_path_or_in_idaes(pounce, bare_machine, monkeypatch, folder):
    if folder == "data/bin":
        monkeypatch.setenv("IDAES_DATA", str(bare_machine / "data"))
    (bare_machine / folder).mkdir(parents=True)
    used = bare_machine / "used"
    script(bare_machine / folder / "ipopt", f': > {shlex.quote(str(used))}; exec {shlex.quote(pounce)} "$@"')
    assert solved(two_suppliers(), nlp_solver="ipopt").nonzeros == 1
    assert used.exists()


@pytest.mark.parametrize(("name", "mend"), [("ipopt", "idaes get-extensions"), ("no_such_solver", "PATH")])
def test_a_missing_executable(bare_machine, name, mend, capfd):
    with pytest.raises(ApplicationError, match=f"'{name}' is not available.*{mend}.*leave nlp_solver unset"):
        solve(two_suppliers(), nlp_solver=name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("body", ["exit 3", "kill -SEGV $$", "exit 0"])
def test_a_crashing_executable(bare_machine, body):
    script(bare_machine / "path" / "ipopt", body)
    model = two_suppliers()
    before = snapshot(model)
    with pytest.raises(ApplicationError, match=r"(?s)'ipopt' crashed.*runs from a terminal"):
        solve(model, nlp_solver="ipopt")
    assert snapshot(model) == before
