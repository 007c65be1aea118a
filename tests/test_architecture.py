"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import pyomo_sparsecc

PACKAGE = Path(pyomo_sparsecc.__file__).parent
SOLVER_LIBRARIES = {"highspy", "pyscipopt", "pyomo"}
MAY_IMPORT = {
    "_method": set(),
    "_system": set(),
    "_modelling": {"_system", "_errors", "pyomo"},
    "_backends": {"_system", "_method", *SOLVER_LIBRARIES},
    "_finishing": {"_system", "_backends"},
    "_certificate": {"_system", "_backends"},
    "_search": {"_system", "_method", "_backends", "_finishing"},
}


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_a_room_imports_only_what_it_may(room):
    nodes = [node for path in (PACKAGE / room).glob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    imports = [(node.level, node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    imports += [(0, alias.name) for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    tops = [(level, name.split(".")[0]) for level, name in imports]
    assert tops
    assert {name for level, name in tops if level == 2 or name in SOLVER_LIBRARIES} <= MAY_IMPORT[room]
