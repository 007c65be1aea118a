import os
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest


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
