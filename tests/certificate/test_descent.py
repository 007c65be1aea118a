"""B-stationarity and MPCC-NNAMCQ."""

import itertools

import numpy as np
import pytest
from helpers import FREE, solved, with_pairs
from scipy.optimize import linprog

from pyomo_sparsecc import certify


def at_origin(size, pairs, rows=lambda *x: (), goal=lambda *x: x[0]):
    model = with_pairs([FREE] * size, pairs, rows, goal)
    model.x.set_values(dict.fromkeys(model.x, 0))
    return certify(model, sparse=[])


def test_a_minimiser_need_not_be_s_stationary():
    certificate = at_origin(
        3, lambda x, y, z: [(x, y)], lambda x, y, z: [z <= 3 * x, z <= 3 * y], lambda x, y, z: x + y - z
    )
    assert (certificate.b_stationary, certificate.s_stationary, certificate.descent_direction) == (True, False, None)


def test_an_m_stationary_point_with_a_way_down():
    certificate = at_origin(2, lambda x, y: [(x, y)], goal=lambda x, y: x**2 + (y - 2) ** 2)
    assert (certificate.m_stationary, certificate.b_stationary) == (True, False)
    assert certificate.descent_direction == {"x[1]": 1} and "downhill" in str(certificate)


@pytest.mark.parametrize("seed", range(40))
def test_b_stationarity_agrees_with_every_branchs_lp(seed):
    rng = np.random.default_rng(seed)
    g, h, rows = rng.integers(-2, 3, (3, 2, 3))
    cost = rng.integers(-1, 4, 2) @ g + rng.integers(-1, 4, 2) @ h + rng.integers(0, 2, 2) @ rows + (seed % 4 == 0)
    certificate = at_origin(
        4,
        lambda *x: zip(g @ x[:3] + 0 * x[3], h @ x[:3] + 0 * x[3]),
        lambda *x: [x[3] == 0, *(row + x[3] >= 0 for row in rows @ x[:3])],
        lambda *x: cost @ x[:3] + x[3],
    )
    sides = np.vstack([g, h, rows])
    least = min(
        linprog(cost, -sides, np.zeros(6), np.array(zeroed), np.zeros(2), (-1, 1)).fun
        for zeroed in itertools.product(*zip(g, h))
    )
    assert certificate.b_stationary is (least > -1e-9)
    if not certificate.b_stationary:
        d = np.array([certificate.descent_direction.get(f"x[{j}]", 0) for j in range(3)])
        assert cost @ d < 0 and (sides @ d >= -1e-9).all() and np.minimum(g @ d, h @ d).max() <= 1e-9


@pytest.mark.parametrize(
    ("pairs", "rows", "licq", "nnamcq"),
    [
        (lambda x, y, z: [(x, y)], lambda x, y, z: [], True, True),
        (lambda x, y, z: [(x, y)], lambda x, y, z: [z >= 0, 2 * z >= 0], False, True),
        (lambda x, y, z: [(x, y)], lambda x, y, z: [x + y >= 0], False, True),
        (lambda x, y, z: [(x, y)], lambda x, y, z: [x + y <= 0], False, False),
        (lambda x, y, z: [(x, y), (x, y)], lambda x, y, z: [], False, False),
    ],
)
def test_constraint_qualifications(pairs, rows, licq, nnamcq):
    certificate = at_origin(3, pairs, rows)
    assert (certificate.mpcc_licq, certificate.mpcc_nnamcq) == (licq, nnamcq)


def test_the_solver_follows_the_direction_even_without_a_search():
    model = with_pairs([FREE] * 2, lambda x, y: [(x, y)], goal=lambda x, y: x**2 + (y - 2) ** 4)
    model.x.set_values({0: 0, 1: 0})
    report = solved(model, sparse=[], effort=0)
    assert report.certificate.b_stationary and report.objective < 1e-6
