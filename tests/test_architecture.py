"""Imports point one way, claims and tolerances have one home, and the manual follows the plans."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_sparsecc
from pyomo_sparsecc._search import plans, steps
from pyomo_sparsecc._search.runner import Step

PACKAGE = Path(pyomo_sparsecc.__file__).parent
STRATEGY = (Path(__file__).parents[1] / "docs" / "strategy.md").read_text("utf-8")
SOLVER_LIBRARIES = {"highspy", "pyscipopt", "pyomo"}
BASE = {"_basics", "_algebra", "_system", "_structure"}
STEPS = {*BASE, "_backends", "_finishing", "_proof", "_state"}
MAY_IMPORT = {
    "_basics": set(),
    "_algebra": {"_basics"},
    "_system": {"_basics", "_algebra"},
    "_structure": BASE,
    "_method": BASE,
    "_newton": BASE,
    "_proof": BASE,
    "_modelling": {*BASE, "_errors", "_counting", "pyomo"},
    "_backends": {*BASE, "_method", *SOLVER_LIBRARIES},
    "_finishing": {*BASE, "_backends"},
    "_certificate": {*BASE, "_backends", "_finishing"},
    "_state": {*STEPS, "_method"},
    "_presolve": STEPS,
    "_bounds": {*STEPS, "_presolve"},
    "_heuristics": {*STEPS, "_method", "_newton", "_presolve", "_bounds", "_certificate"},
    "_search": {*STEPS, "_presolve", "_bounds", "_heuristics"},
    "_what_if": {*STEPS, "_presolve", "_search", "_modelling", "_errors", "_display", "pyomo"},
}
MODULES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
ALL_STEPS = [step for step in vars(steps).values() if isinstance(step, Step)]


def imported(path, tree):
    """The subpackages and solver libraries that a module imports, if only for their types or inside a function."""
    for node in ast.walk(tree):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            names = [node.module] if getattr(node, "module", None) else [alias.name for alias in node.names]
            tops, level = {name.split(".")[0] for name in names}, getattr(node, "level", 0)
            yield from tops if level == len(path.parts) else tops & SOLVER_LIBRARIES if level == 0 else ()


def test_every_subpackage_is_in_the_table():
    assert {path.parts[0] for path in MODULES if len(path.parts) > 1} == {*MAY_IMPORT, "_plugin"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    found = {name for path, tree in MODULES.items() if path.parts[0] == package for name in imported(path, tree)}
    assert found <= MAY_IMPORT[package] | {package}
    assert found or package == "_basics"


def test_only_the_back_ends_named_for_it_import_pyomo():
    users = {
        path.name for path, tree in MODULES.items() if "_backends" in path.parts and "pyomo" in imported(path, tree)
    }
    assert users == {"pyomo_nlp.py", "pyomo_solver.py"}


def test_the_core_loads_without_pyomo():
    """The package's own `__init__` registers the solvers, so an empty one stands in for it."""
    code = f"""import sys, types
sys.modules["core"] = types.ModuleType("core")
sys.modules["core"].__path__ = [{str(PACKAGE)!r}]
import core._search.solve
print("pyomo" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def modules_with(test):
    return {path.as_posix() for path, tree in MODULES.items() if any(map(test, ast.walk(tree)))}


def calls(name):
    return lambda node: isinstance(node, ast.Call) and ast.unparse(node.func) == name


def test_only_the_checks_of_evidence_and_the_gate_make_findings():
    assert {name.split("/")[0] for name in modules_with(calls("Finding"))} == {"_proof"}


def test_only_one_module_calls_superlu():
    def imports_it(node):
        names = {alias.name for alias in node.names} if isinstance(node, ast.ImportFrom) else set()
        return bool(names & {"splu", "spilu", "spsolve", "factorized"})

    assert modules_with(imports_it) == {"_algebra/superlu.py"}


def test_only_the_clock_knows_the_deadline():
    assert modules_with(lambda node: isinstance(node, ast.Attribute) and node.attr == "_deadline") == {
        "_basics/clock.py"
    }


def test_small_numbers_have_a_name_in_one_file():
    def is_small(node):
        return isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value < 1e-3

    assert modules_with(is_small) - {"_plugin/options.py"} == {"_basics/tolerances.py"}


def test_budgets_of_work_stand_in_one_table():
    def has_own_threshold(node):
        parts = [ast.unparse(part) for part in [node.left, *node.comparators]] if isinstance(node, ast.Compare) else []
        return any(part.endswith(".work") for part in parts) and any(re.match(r"\d|_[A-Z]", part) for part in parts)

    assert modules_with(calls("Budget")) == {"_basics/effort.py"} and not modules_with(has_own_threshold)


def test_no_two_steps_share_a_name():
    assert len({step.name for step in ALL_STEPS}) == len({(step.name, step.action) for step in ALL_STEPS})


def labels(line):
    if isinstance(line, Step):
        return [line.name.split()[0]]
    is_thinning = line is plans.BY_PIECES or line is steps.search_again
    return ["thinning"] if is_thinning else [label for part in parts_of(line) for label in labels(part)]


def parts_of(line):
    return getattr(line, "lines", None) or [line.search]


@pytest.mark.parametrize("kind", plans.PLANS, ids=lambda kind: kind.name)
def test_the_manual_gives_each_plan(kind):
    section = STRATEGY.split(f"### {kind.value.capitalize()}\n")[1].split("\n#")[0]
    for text, lines in zip(section.split("- **")[1:], plans.PLANS[kind][:2], strict=True):
        named = re.findall(r"`(\w+)`", text.replace("(#thinning)", "`thinning`"))
        assert named == list(dict.fromkeys(labels(lines)))


GOALS = {
    "Thinning": [plans.THINNING],
    "If a plan finds nothing": [plans.RESCUE],
    "Under an objective": [plans.BEFORE_FIND, plans.BEST_VALUE, plans.AT_NONLINEAR_OPTIMUM],
    "Under a budget": [plans.BEST_IN_BUDGET],
}


@pytest.mark.parametrize("title", GOALS)
def test_the_manual_gives_the_list_for_each_goal(title):
    section = STRATEGY.split(f"## {title}\n")[1].split("\n#")[0]
    for text, lines in zip(section.split("- **")[1:], GOALS[title], strict=True):
        named = re.findall(r"`(\w+)`", text.split("\n\n")[0].replace("(#thinning)", "`thinning`"))
        assert named == list(dict.fromkeys(labels(lines)))


def test_the_search_imports_nothing_inside_a_function():
    functions = (
        node
        for path, tree in MODULES.items()
        if "_search" in path.parts
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    )
    assert not [node for function in functions for node in ast.walk(function) if isinstance(node, ast.ImportFrom)]


def test_the_manual_explains_every_step():
    explained = set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (`[a-z].*?) \|", STRATEGY, re.MULTILINE))))
    assert explained == {step.name.split()[0] for step in ALL_STEPS}
