"""What a modeller would do without sparsecc. Both share its model reader, so only the solving differs."""

from unittest import mock

import casadi as ca
import numpy as np
import scipy.sparse as sp

from pyomo_sparsecc._backends import scip
from pyomo_sparsecc._backends.tree import Limits
from pyomo_sparsecc._basics.arrays import row_norms
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._modelling.reader import read

IPOPT = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "max_iter": 300}
IPOPT |= {"mumps_pivot_order": 6, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
# sparsecc turns these off to make SCIP's bounds safer. As a rival, SCIP gets them back.
SCIP_PRESOLVE = {"presolving/maxrounds": -1, "misc/allowstrongdualreds": True, "misc/allowweakdualreds": True}


def l1_scholtes(model):
    """Minimises ‖x‖₁ with GᵀH ≤ σ on Ipopt, for σ from 10 down to 1e-8. Returns the system and the last iterate."""
    system = read(model, model.x).system
    factors = 1 / row_norms(system.rows.matrix)
    rows, counted = system.rows.scaled(factors, np.ones(system.size)), system.sparsity.columns.tolist()
    sizes = [system.size, len(counted), len(counted), system.pairs, system.pairs]
    z = ca.MX.sym("z", sum(sizes))
    x, plus, minus, g, h = ca.vertsplit(z, np.cumsum([0, *sizes]).tolist())
    values = ca.DM(sp.csc_matrix(rows.matrix)) @ x + rows.constant
    if rows.nonlinear is not None:
        values += ca.DM(sp.csc_matrix(rows.placement)) @ rows.nonlinear.function(x)
    values -= ca.vertcat(g, h, ca.DM(len(rows) - 2 * system.pairs, 1))
    nlp = {"x": z, "f": ca.sum1(plus + minus), "g": ca.vertcat(values, x[counted] - plus + minus, ca.dot(g, h))}
    ipopt = ca.nlpsol("l1", "ipopt", nlp, {"print_time": False, "ipopt": IPOPT})

    targets = np.r_[
        system.bounds.row_lower * factors, np.zeros(len(counted))
    ]  # the families' constraints are equations
    point, lower = np.ones(z.numel()), np.r_[np.full(system.size, -np.inf), np.zeros(z.numel() - system.size)]
    for sigma in np.logspace(1, -8, 10):
        point = ipopt(x0=point, lbx=lower, lbg=np.r_[targets, -np.inf], ubg=np.r_[targets, sigma])["x"].full().ravel()
    return system, point[: system.size]


def plain_scip(model, seconds):
    """The SOS1 model with no incumbent and no covers. Returns the system and the best point, or None."""
    system = read(model, model.x).system
    with mock.patch.dict(scip._PARAMETERS, SCIP_PRESOLVE):
        points = scip.branch_and_bound(system, Limits(), Clock(seconds)).points
    return system, points[0].x if points else None
