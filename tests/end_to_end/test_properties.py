"""Seeded comparisons with brute force."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import SmallSystem
from helpers import residual, seeds, solve, values

from pyomo_sparsecc import certify

VERDICTS = (
    "feasible",
    "lifted_stationary",
    "d_stationary",
    "c_stationary",
    "m_stationary",
    "s_stationary",
    "mpcc_licq",
)
SCALINGS = [{}, {"row_spread": 6}, {"unit_spread": 6}]


@pytest.mark.parametrize("seed", seeds(36))
def test_small_systems_come_back_proven(seed):
    system = SmallSystem(seed)
    optimum, model = system.sparsest(), system.model(**SCALINGS[seed // 30])
    report = solve(model, sparse=system.sparse(model), method="exact" if seed % 4 == 0 else "auto").report
    if optimum is None:
        assert report.termination == "infeasible" and "proven infeasible" in report.message
        assert values(model) == [None] * len(model.x)
    else:
        assert residual(model) <= 1e-6
        assert sum(v.value != 0 for v in system.sparse(model)) == report.nonzeros
        assert (report.lower_bound, report.nonzeros, report.proven_sparsest) == (optimum, optimum, True)


@pytest.mark.parametrize("seed", range(100, 120))
def test_cheap_bounds_are_valid_without_any_search(seed):
    system = SmallSystem(seed)
    optimum, model = system.sparsest(), system.model(**SCALINGS[seed % 3])
    report = solve(model, sparse=system.sparse(model), effort=0).report
    if optimum is None:
        assert report.termination == "infeasible"
    else:
        assert report.lower_bound <= optimum <= report.nonzeros
        assert report.proven_sparsest == (report.lower_bound == report.nonzeros)


@pytest.mark.parametrize("seed", range(200, 220))
def test_objectives_reach_the_enumerated_optimum(seed):
    system, weight = SmallSystem(seed), 0.7 if seed % 2 else None
    pieces, model = list(system.pieces()), system.model(objective=True)
    report = solve(model, sparse=system.sparse(model), sparsity_weight=weight).report
    least = min((cost for _, cost in pieces), default=math.inf)
    if not math.isfinite(least):
        assert report.termination == ("infeasible" if least > 0 else "unbounded")
    elif weight is None:
        assert pyo.value(model.cost) == pytest.approx(least, abs=1e-7)
        assert report.nonzeros == report.lower_bound == min(count for count, cost in pieces if cost <= least + 1e-9)
    else:
        best = min(cost + weight * count for count, cost in pieces)
        assert pyo.value(model.cost) + weight * report.nonzeros == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("seed", range(300, 330))
def test_rewriting_a_model_never_changes_a_verdict(seed):
    system = SmallSystem(seed)
    point = system.rng.integers(-1, 3, len(system.lower)).clip(system.lower, system.upper)
    if seed % 6:  # otherwise the point is very likely infeasible
        for rows in (system.g, system.h, system.rows):
            rows[:, -1] = -rows[:, :-1] @ point
        system.h[:, -1] += system.rng.random(len(system.h)) < 0.3
    verdicts = set()
    for rewriting in range(4):
        model = system.model(row_spread=2 * rewriting, shuffle=rewriting > 0, objective=True)
        model.x.set_values(dict(enumerate(np.asarray(point, float).tolist())))
        certificate = certify(model, sparse=system.sparse(model) if seed % 2 else [], nu=1.0)
        verdicts.add(tuple(getattr(certificate, name) for name in VERDICTS))
    assert len(verdicts) == 1
