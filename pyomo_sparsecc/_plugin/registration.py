"""The ways in: the two solvers, the transformation, `certify`, `repair` and `sensitivity`."""

from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from ..report import Certificate, Repair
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


def repair(model: Any, relax: Any = None, **options: Any) -> Repair:
    """Finds the fewest things to move so that `model` has a solution, and by how much. The model is not changed.

    Args:
        relax: constraints, variables (their bounds), mutable parameters and fixed variables, or a list of those.
            By default, every constraint.
        options: those of the solver. The objective and `sparse` have no bearing on whether a solution exists.
    """
    from .repair import repair_model

    return repair_model(model, relax, options)


def sensitivity(model: Any, direction: Any, sparse: Any = None) -> ComponentMap:
    """The one-sided derivative of each variable, at the solution that `model` holds. The model is not changed.

    Under an objective it follows the optimum. Integer variables stay as they are. It raises a ValueError if the model
    holds no solution, or if the solution ends or jumps in that direction.

    Args:
        direction: one mutable parameter or fixed variable, or a list of (that, rate).
        sparse: the variables that count, as in a solve. Where solutions are many, counted zeros stay zero if they can,
            and the shortest move is taken.
    """
    from .sensitivity import sensitivity_of

    return sensitivity_of(model, direction, sparse)
