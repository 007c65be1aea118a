"""The ways in: the two solvers, the transformation and `certify`."""

from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from ..report import Certificate
from .legacy import LegacySparseCC
from .nlp_solver import Ipopt, LegacyIpopt
from .options import CERTIFY_OPTIONS, configured, declare
from .solver import SparseCC
from .transformation import Relax

SolverFactory.register("sparsecc", doc="The sparsest solution of a complementarity system")(SparseCC, LegacySparseCC)
SolverFactory.register("sparsecc.ipopt", doc="Ipopt in process, as a plain NLP solver")(Ipopt, LegacyIpopt)
TransformationFactory.register("sparsecc.relax", doc="Relax complementarity and sparsity to a smooth NLP")(Relax)


def certify(model: Any, **options: Any) -> Certificate:
    """Judges the point that `model` holds, whichever solver it came from. The model is not changed.

    Options:
        sparse: the variables that count; by default every unfixed one. `[]` judges the objective alone.
        nu: ν of the capped ℓ1 function, by default 0.004.
        sparsity_weight: the price of a nonzero beside the objective, by default 1.
        max_nonzeros: a budget. A point beyond it is infeasible, and one that meets it is judged on its own support.
        tolerance: for feasibility, activity and the stationarity equation, by default 1e-6.
    """
    from .certification import certify_model  # an import error at registration would break the whole pyomo command

    config = configured(declare(ConfigDict(), CERTIFY_OPTIONS), options)
    weight = 1.0 if config.sparsity_weight is None else config.sparsity_weight
    return certify_model(model, config.sparse, config.nu, weight, config.tolerance, config.max_nonzeros)
