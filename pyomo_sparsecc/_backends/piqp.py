"""PIQP, the sparse interior-point method for QPs and LPs inside CasADi's wheel."""

import math
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .._algebra.factorisation import FLOPS_PER_SECOND, Factoriser
from .._basics.arrays import Array
from .._basics.clock import Clock
from .._basics.ticks import SECOND, factorisation_ticks
from .._basics.tolerances import QP_ACCURACY, QP_GAP
from .._structure.quadratic_program import Ends
from .._system.nonlinear import casadi_matrix

_ITERATIONS = 25  # it takes about as many, and cannot be interrupted
_MOST_ITERATIONS = 80  # by then it only fights rounding error
_TYPICAL_SLOPE = 30.0  # of the objective: with far less, its regularisation drowns the differences between costs
# The linear systems of a network are too ill-conditioned to do without refinement.
FOR_A_BASIS = {"eps_abs": QP_ACCURACY, "eps_rel": QP_ACCURACY / 10, "iterative_refinement_always_enabled": True}
_FOR_A_POINT = FOR_A_BASIS | {"eps_duality_gap_abs": QP_GAP * 100, "eps_duality_gap_rel": QP_GAP}


class LastIterate(NamedTuple):
    point: Array
    row_duals: Array
    is_optimal: bool


def by_piqp(
    hessian: sp.csr_array,
    rows: sp.csr_array,
    cost: Array,
    ends: Ends,
    clock: Clock,
    options: dict = _FOR_A_POINT,
    most_ticks: float = math.inf,
) -> LastIterate | None:
    """None if it would take more ticks than that, or if the wheel is too old to have PIQP."""
    entries = _ITERATIONS * (hessian.nnz + 2 * rows.nnz)
    if factorisation_ticks(entries, 0.0) > most_ticks or not _has_piqp():
        return None
    saddle = sp.block_array([[hessian, rows.T], [rows, None]], format="csr")
    flops = _ITERATIONS * Factoriser(saddle + sp.eye_array(saddle.shape[0]), clock).plan().flops
    if (ticks := factorisation_ticks(entries, flops)) > most_ticks:
        return None
    clock.check(seconds := max(flops / FLOPS_PER_SECOND, ticks / SECOND))
    clock.spend(ticks)
    options = options | {"max_iter": int(min(_MOST_ITERATIONS, _ITERATIONS * clock.remaining / seconds))}
    slopes = np.abs(cost) + hessian.diagonal()
    factor = _TYPICAL_SLOPE / np.median(slopes[slopes > 0]) if slopes.any() else 1.0
    found = run_conic("piqp", options, casadi_matrix(factor * hessian), casadi_matrix(rows), factor * cost, ends)
    return found._replace(row_duals=found.row_duals / factor)


def run_conic(name: str, options: dict, hessian: ca.DM, rows: ca.DM, cost: Array, ends: Ends) -> LastIterate:
    """In any of CasADi's QP solvers."""
    size, (lower, upper) = len(cost), ends
    layout = {"h": hessian.sparsity(), "a": rows.sparsity()}
    solver = ca.conic("qp", name, layout, {name: options, "error_on_fail": False})
    found = solver(h=hessian, g=cost, a=rows, lbx=lower[:size], ubx=upper[:size], lba=lower[size:], uba=upper[size:])
    return LastIterate(found["x"].full().ravel(), -found["lam_a"].full().ravel(), bool(solver.stats()["success"]))


def resting_sides(ends: Ends, values: Array, multipliers: Array) -> Array:
    """−1 or 1 where an interior point is on its way to the lower or the upper end, and else 0."""
    return (ends.upper - values < -multipliers).view(np.int8) - (values - ends.lower < multipliers).view(np.int8)


@cache
def _has_piqp() -> bool:
    return bool(ca.has_conic("piqp"))
