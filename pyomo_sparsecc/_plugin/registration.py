"""The ways in: the two solvers, the transformation, `certify`, `repair` and `sensitivity`."""

from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import TransformationFactory

from ..report import Certificate, Repair
from .legacy import LegacySparseCC
from .nlp_solver import Ipopt, LegacyIpopt
from .options import CERTIFY_OPTIONS, configured, declare, documents
from .solver import SparseCC
from .transformation import Relax

SolverFactory.register("sparsecc", doc="The sparsest solution of a complementarity system")(SparseCC, LegacySparseCC)
SolverFactory.register("sparsecc.ipopt", doc="Ipopt in process, as a plain NLP solver")(Ipopt, LegacyIpopt)
TransformationFactory.register("sparsecc.relax", doc="Relax complementarity and sparsity to a smooth NLP")(Relax)


@documents(CERTIFY_OPTIONS)
def certify(model: Any, **options: Any) -> Certificate:
    """Returns the `Certificate` of the point that `model` holds, from any solver. The model is not changed.

    With `sparse=[]` it judges the objective alone. A point beyond `max_nonzeros` is infeasible, and one within it is
    judged among those with its own support. `tolerance` also decides which rows are active.
    """
    from .certification import certify_model  # an import error at registration would break the whole pyomo command

    config = configured(declare(ConfigDict(), CERTIFY_OPTIONS), options)
    weight = 1.0 if config.sparsity_weight is None else config.sparsity_weight
    return certify_model(model, config.sparse, config.nu, weight, config.tolerance, config.max_nonzeros)


def repair(model: Any, relax: Any = None, **options: Any) -> Repair:
    """Finds the fewest things to move so that a model has a solution, and then the least total move of those things.

    It returns a `Repair`. The objective and `sparse` play no part.

    Args:
        model: It is not changed.
        relax: Constraints, variables (for their bounds), mutable parameters and fixed variables, or a list of those.
            If unset, every constraint.
        options: The solver's, but for `max_nonzeros`, `sparsity_weight` and `alternatives`.
    """
    from .repair import repair_model

    return repair_model(model, relax, options)


def sensitivity(model: Any, direction: Any, sparse: Any = None) -> ComponentMap:
    """Returns a `ComponentMap` from each variable to its one-sided derivative, at the solution that a model holds.

    Under an objective it follows the optimum. Integer variables stay as they are. It raises a `ValueError` if the
    model holds no solution, if the solution ends or jumps in that direction, or if a small step does not bear it out.

    Args:
        model: It is not changed.
        direction: One mutable parameter or fixed variable, which rises; or a list of (that, rate).
        sparse: The variables that count, as in a solve. Where solutions are many, counted zeros stay zero if they can,
            and the shortest move is taken.
    """
    from .sensitivity import sensitivity_of

    return sensitivity_of(model, direction, sparse)
