import contextlib
import os
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_sparsecc._backends.arithmetic import steady_arithmetic


@pytest.fixture(autouse=True)
def arithmetic_of_a_solve(request):
    """A step that is run directly needs it. The end-to-end tests must not get it, or they would miss a warning."""
    is_direct = hasattr(request.module, "begun") or hasattr(request.module, "system_of")
    with steady_arithmetic() if is_direct else contextlib.nullcontext():
        yield


@pytest.fixture(scope="session")
def pounce():
    """The path of a port of Ipopt that installs from PyPI and takes the same command line."""
    path = shutil.which("pounce", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    assert path, 'Install the test extra: pip install ".[test]"'
    return path


@pytest.fixture
def nlp_executable(pounce):
    return pyo.SolverFactory("ipopt", executable=pounce)


@pytest.fixture(params=["in process", "pounce", *(["ipopt"] if shutil.which("ipopt") else [])])
def back_end(request):
    """Options that select each NLP back end in turn."""
    if request.param == "pounce":
        return {"nlp_solver": request.getfixturevalue("nlp_executable")}
    return {"nlp_solver": "ipopt"} if request.param == "ipopt" else {}
