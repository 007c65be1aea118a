"""The sparsest solution of a complementarity system, for Pyomo.

Importing this package registers `SolverFactory("sparsecc")` and `TransformationFactory("sparsecc.relax")`.
"""

from ._errors import ModelError
from ._plugin.registration import certify
from ._version import __version__
from .report import Certificate, Report, Step

__all__ = ["Certificate", "ModelError", "Report", "Step", "__version__", "certify"]
