"""The gate takes true evidence, and nothing else."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from families import lcp
from helpers import FREE, PLUS, segment, with_pairs
from searching import begun

from pyomo_sparsecc._proof.dominance import Dominance
from pyomo_sparsecc._proof.multipliers import CoverMultipliers, DualValues, Farkas
from pyomo_sparsecc._proof.ray import Ray
from pyomo_sparsecc._proof.tree_search import TreeSearch


def proven(model, evidence, x=None, **options):
    state, _ = begun(model, x, **options)
    state.submit(evidence)
    return state.proven


def rows_only(bounds, rows, goal=None):
    return with_pairs(bounds, lambda *x: [], rows, goal)


@pytest.mark.parametrize(
    ("most", "inconsistent", "infeasible"), [(0.9, True, True), (1 - 1e-6, True, False), (1, False, False)]
)
def test_farkas_multipliers_must_beat_the_tolerance(most, inconsistent, infeasible):
    found = proven(rows_only([FREE] * 2, lambda x, y: [x + y >= 1, x + y <= most]), Farkas(np.array([1.0, -1])))
    assert (found.inconsistent, found.infeasible) == (inconsistent, infeasible)


def test_a_tiny_coefficient_that_the_multipliers_leave_over_counts():
    model = rows_only([FREE] * 3, lambda x, y, z: [x + y + 1e-12 * z >= 1, x + y <= 0])
    assert not proven(model, Farkas(np.array([1.0, -1]))).inconsistent


@pytest.mark.parametrize(("candidates", "expected"), [([1.0, 1], 1), ([1.0, 0], 0)])
def test_a_cover_must_hold_every_variable_that_can_help(candidates, expected):
    evidence = CoverMultipliers(sp.csr_array(np.ones((1, 1))), sp.csr_array(np.array([candidates])))
    assert proven(rows_only([PLUS] * 2, lambda x, y: [x + y >= 1]), evidence, [1, 1]).count == expected


def test_a_reduced_cost_counts_times_its_range():
    model = rows_only([PLUS, PLUS, (0, 1e12)], lambda x, y, z: [x + y >= 1], lambda x, y, z: x + y - 1e-10 * z)
    state, _ = begun(model, sparse=[])
    state.submit(DualValues(np.ones(1), 1 / state.system.objective_unit))
    assert state.proven.merit * state.system.objective_unit <= -99 + 1e-6


@pytest.mark.parametrize(
    ("cap", "direction", "expected"), [(None, [1, 0], True), (1e15, [1, 0], False), (None, [1, 1], False)]
)
def test_a_ray_must_keep_every_bound_and_pair(cap, direction, expected):
    model = with_pairs([(0, cap), PLUS], lambda x, y: [(x, y)], goal=lambda x, y: -x)
    assert proven(model, Ray(np.array([1.0, 0]), np.array(direction, float)), [1, 0]).unbounded is expected


BOUNDED = [
    lambda x: 1 / (1 + x),
    lambda x: 3 * x**-0.0002,
    lambda x: 1 / pyo.log(1 + x),
    lambda x: -x + 1e-60 * x**2,
    lambda x: -pyo.log(x) + 1e-9 * x**0.01,
    lambda x: -pyo.atan(x),
    lambda x: pyo.sqrt(x**2 + 1) - x,
    lambda x: -x * pyo.exp(-x / 1e50),
    lambda x: x * (pyo.sin(x) + 1) - x / 1e20 + x,
]
UNBOUNDED = [
    lambda x: -(x**0.0002),
    lambda x: x**3 - x**4 / 1e9,
    lambda x: pyo.sin(x) - pyo.log(x),
    lambda x: -(x**2) / (1 + x),
    lambda x: x**9 - pyo.cosh(x),
    lambda x: pyo.exp(-(x**2)) - abs(x - 5),
]


@pytest.mark.parametrize("goal", BOUNDED + UNBOUNDED)
def test_an_objective_along_a_ray_is_judged_by_its_limit(goal):
    model = with_pairs([PLUS] * 2, lambda x, y: [(x, y)], goal=lambda x, y: goal(x))
    assert proven(model, Ray(np.array([1.0, 0]), np.array([1.0, 0])), [1, 0]).unbounded == (goal in UNBOUNDED)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (lambda x, y: y >= pyo.sqrt(x), True),
        (lambda x, y: x / (x + 1) <= 1, True),
        (lambda x, y: x * y == x**2, True),
        (lambda x, y: x**-0.0002 >= 0.5, False),
        (lambda x, y: pyo.log(x) <= 1000, False),
        (lambda x, y: pyo.sqrt(1e60 - x) >= 0, False),
    ],
)
def test_so_is_a_row(row, expected):
    model = rows_only([PLUS] * 2, lambda x, y: [row(x, y)], lambda x, y: -x)
    assert proven(model, Ray(np.ones(2), np.ones(2)), [1, 1]).unbounded is expected


@pytest.mark.parametrize(("matrix", "x", "expected"), [([[2, 1], [1, 2]], 1, True), ([[1, 2], [2, 1]], 1, False)])
def test_dominance(matrix, x, expected):
    assert proven(lcp(matrix, [-3, -3]), Dominance(np.full(2, 1e-6)), [x, x]).unique is expected


def test_a_bound_that_a_solution_refutes_is_dropped():
    state, _ = begun(segment(3), [3, 3, 4])
    state.submit(TreeSearch(2.0))
    assert state.proven.count == 2
    state.offer(np.array([10.0, 0, 0]))
    assert state.proven.count == 0 and "refuted" in state.proven.withheld[0]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (lambda x, y: x + 1e7 * y >= 1, "coefficients span"),
        (lambda x, y: pyo.log(x) + y >= 1, "can reach zero"),
        (lambda x, y: pyo.exp(x) + y >= 3, "grow too large"),
        (lambda x, y: x + y >= 1e9, "far larger"),
    ],
)
def test_branch_and_bound_is_trusted_only_inside_its_limits(row, reason):
    found = proven(rows_only([PLUS] * 2, lambda x, y: [row(x, y)]), TreeSearch(math.inf, widened=True))
    assert not found.infeasible and reason in found.withheld[0]
