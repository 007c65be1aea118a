"""Lists of names, as text."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import solve, with_pairs

MODEL = """import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x, model.y, model.z = pyo.Var(bounds=(1, 2)), pyo.Var([(1, 2), (3, 4)], bounds=(1, 2)), pyo.Var(bounds=(1, 2))
model.row = pyo.Constraint(expr=model.x + sum(model.y.values()) + model.z >= 4)
"""
CONFIGURATION = """model:
  filename: model.py
solvers:
- solver name: sparsecc
  options:
    sparse: [x, "y[1,2]"]
postsolve:
  results format: json
"""


@pytest.mark.parametrize("names", ["['x[0]','x[2]']", "[x[0], x[2]]", "x[0],x[2]"])
def test_names_in_an_option_string(names):
    report = solve(with_pairs([(1, 2)] * 3, lambda *x: []), options=f"sparse={names} seed=1").report
    assert report.support == ("x[0]", "x[2]")


@pytest.mark.parametrize(
    "arguments",
    [["run.yml"], ["--solver=sparsecc", "--results-format=json", "--solver-options=sparse=['x','y[1,2]']", "model.py"]],
    ids=["YAML", "options"],
)
def test_pyomo_solve_takes_a_list_of_names(arguments, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "run.yml").write_text(CONFIGURATION)
    command = [shutil.which("pyomo", path=Path(sys.executable).parent), "solve", *arguments]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert json.loads((tmp_path / "results.json").read_text())["Solver"][0]["Message"] == "2 nonzeros, proven sparsest"
