"""Imports point one way, claims and tolerances have one home, and the manual follows the strategy table."""

import ast
import re
from pathlib import Path

import pytest

import pyomo_sparsecc
from pyomo_sparsecc._search import steps, strategy

PACKAGE = Path(pyomo_sparsecc.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
SOLVER_LIBRARIES = {"highspy", "pyscipopt", "pyomo"}
STEPS = {"_system", "_backends", "_finishing", "_presolve", "_lazy"}
MAY_IMPORT = {
    "_system": set(),
    "_method": {"_system"},
    "_newton": {"_system"},
    "_modelling": {"_system", "_errors", "_counting", "pyomo"},
    "_backends": {"_system", "_method", *SOLVER_LIBRARIES},
    "_finishing": {"_system", "_backends"},
    "_certificate": {"_system", "_backends", "_finishing"},
    "_presolve": STEPS,
    "_bounds": {*STEPS, "pyomo"},
    "_heuristics": {*STEPS, "_method", "_newton", "_bounds", "_certificate"},
    "_search": {*STEPS, "_method", "_bounds", "_heuristics"},
}
MODULES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imported(path, tree):
    """The subpackages and solver libraries that a module imports at run time."""
    for_types = [n for n in ast.walk(tree) if isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING"]
    skipped = {id(node) for block in for_types for node in ast.walk(block)}
    for node in ast.walk(tree):
        if id(node) in skipped or not isinstance(node, (ast.Import, ast.ImportFrom)):
            continue
        names = [node.module] if getattr(node, "module", None) else [alias.name for alias in node.names]
        tops, level = {name.split(".")[0] for name in names}, getattr(node, "level", 0)
        yield from tops if level == len(path.parts) else tops & SOLVER_LIBRARIES if level == 0 else ()


def test_every_subpackage_is_in_the_table():
    assert {path.parts[0] for path in MODULES if len(path.parts) > 1} == {*MAY_IMPORT, "_plugin"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    found = {name for path, tree in MODULES.items() if path.parts[0] == package for name in imported(path, tree)}
    assert found <= MAY_IMPORT[package] | {package}
    assert found or package == "_system"


def modules_with(test):
    return {path.as_posix() for path, tree in MODULES.items() if any(map(test, ast.walk(tree)))}


def test_only_the_checks_of_evidence_and_the_gate_make_findings():
    makers = modules_with(lambda node: isinstance(node, ast.Call) and ast.unparse(node.func) == "Finding")
    assert {name for name in makers if not name.startswith("_bounds/evidence/")} == {"_bounds/gate.py"}


def test_only_the_clock_knows_the_deadline():
    assert modules_with(lambda node: isinstance(node, ast.Attribute) and node.attr == "_deadline") == {
        "_system/clock.py"
    }


def test_small_numbers_have_a_name_in_one_file():
    def is_small(node):
        return isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value < 1e-3

    assert modules_with(is_small) - {"_plugin/options.py"} == {"_system/tolerances.py"}


def step_names(line):
    if isinstance(line, steps.Again) or not hasattr(line, "lines"):
        return [line.name]
    own = [line.name] if isinstance(line, steps.Within) else []
    nested = {id(stage): name for name in DESCRIBED for stage in [getattr(strategy, name)]}
    return own + [
        name for part in line.lines for name in ([nested[id(part)]] if id(part) in nested else step_names(part))
    ]


DESCRIBED = ("FIND", "THIN", "PROVE", "OPTIMISE", "AT_OPTIMUM")


@pytest.mark.parametrize("name", DESCRIBED)
def test_the_manual_gives_the_order_of_the_strategy(name):
    (row,) = re.findall(rf"^\| `{name}` \|.*?\|(.*)\|$", (DOCS / "strategy.md").read_text("utf-8"), re.MULTILINE)
    names = step_names(getattr(strategy, name))
    assert re.findall(r"`(\w+)`", row) == [step for step, before in zip(names, [None, *names]) if step != before]


def test_the_manual_explains_every_step():
    page = (DOCS / "strategy.md").read_text("utf-8")
    explained = set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (`[a-z].*?) \|", page, re.MULTILINE))))
    used = {step for name in DESCRIBED for step in step_names(getattr(strategy, name))}
    assert used - set(DESCRIBED) <= explained
