import numpy as np
import pytest
import scipy.sparse as sp

from pyomo_sparsecc._backends.highs import Simplex
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._system.bounds import Bounds


def long_pipeline(nodes, sign):
    """Each node buys at its own price, or takes from a neighbour. With a sign of −1, the demands cannot be met."""
    rng, each = np.random.default_rng(0), sp.eye_array(nodes)
    links = sp.eye_array(nodes, nodes - 1) - sp.eye_array(nodes, nodes - 1, k=-1)
    demand, cost = sign * rng.uniform(1, 2, nodes), np.r_[rng.uniform(1, 9, nodes), np.zeros(nodes - 1)]
    lower, upper = np.r_[np.zeros(nodes), -rng.uniform(1, 2, nodes - 1)], rng.uniform(3, 4, 2 * nodes - 1)
    return sp.hstack([each, links], format="csr"), cost, Bounds(lower, upper, demand, demand)


def test_a_large_lp_takes_its_first_basis_from_the_interior_point():
    matrix, cost, bounds = long_pipeline(20_000, 1)
    simplex = Simplex(matrix, Clock())
    found = simplex.solve(cost, bounds)
    assert found.optimal and simplex._highs.getInfo().simplex_iteration_count < 100
    reduced = cost - found.row_duals @ matrix
    dual_value = found.row_duals @ bounds.row_lower + reduced @ np.where(reduced > 0, bounds.lower, bounds.upper)
    assert cost @ found.point == pytest.approx(dual_value)
    assert matrix @ found.point == pytest.approx(bounds.row_lower)


def test_a_large_lp_without_a_point_is_still_found_infeasible():
    matrix, cost, bounds = long_pipeline(20_000, -1)
    assert Simplex(matrix, Clock()).solve(cost, bounds).status == "infeasible"
