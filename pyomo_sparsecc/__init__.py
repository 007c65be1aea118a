"""The sparsest solution of a complementarity system, for Pyomo.

Importing this package registers the solvers `sparsecc` and `sparsecc.ipopt`, and the transformation `sparsecc.relax`.
`help(SolverFactory("sparsecc").solve)` lists the solver's options.
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

from ._counting import count
from ._errors import ModelError
from ._plugin.registration import certify, repair, sensitivity
from ._version import __version__
from .report import Alternative, Certificate, Repair, Report, Step

__all__ = [
    "Alternative",
    "Certificate",
    "ModelError",
    "Repair",
    "Report",
    "Step",
    "__version__",
    "certify",
    "count",
    "repair",
    "sensitivity",
]


def __getattr__(name: str) -> _ModuleType:
    if name == "problems":  # on demand, since it loads SciPy
        return _importlib.import_module(".problems", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
