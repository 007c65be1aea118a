"""Quadratic objectives in every writing, and the bound and gap, against enumeration."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import seeds, solve
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.mpec import Complementarity, complements
from scipy.optimize import lsq_linear

from pyomo_sparsecc import count

WRITINGS = "gram", "rows", "squares", "named", "defined", "total", "maximised"


def fit(a, b, writing, lower=None, upper=None, domain=pyo.Reals):
    """min ‖Ax − b‖²."""
    m, columns, rows = pyo.ConcreteModel(), range(a.shape[1]), range(len(a))
    m.x = pyo.Var(columns, bounds=(lower, upper), domain=domain)
    gram, slopes, constant = (a.T @ a).tolist(), (2 * b @ a).tolist(), float(b @ b)
    misses = [sum(entry * m.x[j] for j, entry in enumerate(row)) - side for row, side in zip(a.tolist(), b.tolist())]
    if writing == "gram":
        loss = sum(gram[i][j] * m.x[i] * m.x[j] for i in columns for j in columns)
        loss += constant - sum(slopes[j] * m.x[j] for j in columns)
    elif writing == "rows":
        loss = constant + sum(m.x[i] * (sum(gram[i][j] * m.x[j] for j in columns) - slopes[i]) for i in columns)
    elif writing == "named":
        m.miss = pyo.Expression(rows, rule=lambda _, i: misses[i])
        loss = sum(m.miss[i] * m.miss[i] for i in rows)
    elif writing == "defined":
        m.miss = pyo.Var(rows)
        m.defined = pyo.Constraint(rows, rule=lambda m, i: m.miss[i] == misses[i])
        loss = sum(m.miss[i] ** 2 for i in rows)
    else:
        loss = sum(miss**2 for miss in misses)
    if writing == "total":
        m.total = pyo.Var(domain=pyo.NonNegativeReals)
        m.defined, loss = pyo.Constraint(expr=m.total == loss), m.total
    m.loss = pyo.Objective(expr=-loss, sense=pyo.maximize) if writing == "maximised" else pyo.Objective(expr=loss)
    return m


def loss_on(a, b, support, lower=None, upper=None):
    if not len(support):
        return b @ b
    ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
    sizes = np.linalg.norm(a[:, support], axis=0)
    return 2 * lsq_linear(a[:, support] / sizes, b, (ends[0] * sizes, ends[1] * sizes), "bvls", tol=1e-14).cost


def correlated(rng, rows, columns, spread=0.0):
    a = (rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))) * 10 ** rng.uniform(-spread, spread, columns)
    return a, a @ (rng.normal(size=columns) / np.linalg.norm(a, axis=0)) + 0.2 * rng.normal(size=rows)


def subsets(size, most):
    return [list(chosen) for k in range(most + 1) for chosen in itertools.combinations(range(size), k)]


@pytest.mark.parametrize("writing", WRITINGS)
def test_a_best_subset_is_proven_in_every_writing(writing):
    a, b = correlated(np.random.default_rng(1), 40, 18)
    report = solve(m := fit(a, b, writing), sparse=m.x, max_nonzeros=3).report
    best = min(loss_on(a, b, support) for support in subsets(18, 3)) * (-1 if writing == "maximised" else 1)
    assert report.termination == "optimal" and "qp" in {step.stage for step in report.history}
    assert [report.objective, report.objective_bound] == pytest.approx([best, best], rel=1e-6)


@pytest.mark.parametrize("seed", seeds(14))
def test_the_bound_and_the_claims_agree_with_enumeration(seed):
    """With bounds, weights, a price or a budget, bad units, and now and then fewer rows than columns."""
    rng = np.random.default_rng(seed)
    size, writing = int(rng.integers(4, 10)), WRITINGS[seed % 6]
    a, b = correlated(rng, int(rng.integers(3, 20)), size, spread=rng.choice([0, 2]))
    b, ends = b * 10 ** rng.uniform(-4, 4), [(None, None), (0, None), (-0.3, 0.5), (-1e6, 1e6)][rng.integers(4)]
    weights = rng.integers(1, 4, size) * 0.5 if rng.random() < 0.4 else np.ones(size)
    budget, price = [(2.5, None), (None, 0.02 * b @ b), (3, 0.01 * b @ b)][rng.integers(3)]
    gap, effort = rng.choice([0, 0, 0.2]), rng.choice([0, 1, 1])
    m = fit(a, b, writing, *ends)
    counted = count(m.x, weight=dict(enumerate(weights.tolist())))
    report = solve(m, sparse=counted, max_nonzeros=budget, sparsity_weight=price, rel_gap=gap, effort=effort).report
    allowed = [support for support in subsets(size, size) if weights[support].sum() <= (budget or np.inf)]
    losses = np.array([loss_on(a, b, support, *ends) for support in allowed])
    counts = np.array([weights[support].sum() for support in allowed])
    best, merit = (losses + (price or 0) * counts).min(), report.objective + (price or 0) * report.weighted_count
    room = 2e-6 * best + 1e-9 * b @ b
    assert report.objective_bound <= best + room and best <= merit + room
    assert all(step.objective_bound is None or step.objective_bound <= merit + room for step in report.history[-1:])
    assert not report.proven_objective or merit <= best + room
    assert report.termination != "optimal" or merit * (1 - gap) <= best + room
    assert not effort or merit * (1 - gap) <= best + room
    assert price or report.lower_bound <= counts[losses <= report.objective * (1 + 1e-12)].min(initial=np.inf)


@pytest.mark.parametrize("seed", seeds(4))
def test_pairs_and_integers_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    a, b = correlated(rng, 16, 12)
    m = fit(a, b, WRITINGS[seed % 4], 0)
    m.either = Complementarity(range(6), rule=lambda m, k: complements(m.x[k] >= 0, m.x[k + 6] >= 0))
    best = min(loss_on(a, b, np.arange(6) + 6 * np.array(sides), 0) for sides in itertools.product((0, 1), repeat=6))
    report = solve(m, sparse=[]).report
    assert report.proven_objective and report.objective == pytest.approx(best, rel=1e-6)

    a, b = a[:, :6], 10 * b
    best = np.sum((np.array(list(itertools.product(range(-2, 3), repeat=6))) @ a.T - b) ** 2, axis=1).min()
    report = solve(fit(a, b, WRITINGS[seed % 4], -2, 2, pyo.Integers), sparse=[]).report
    assert report.proven_objective and report.objective == pytest.approx(best, rel=1e-6)


def test_a_portfolio_whose_small_supports_are_often_infeasible():
    rng, size = np.random.default_rng(3), 14
    a, gains = rng.normal(size=(30, size)), rng.uniform(0, 1, size)
    m = fit(a, np.zeros(30), "gram", 0, 1)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.gain = pyo.Constraint(expr=sum(gain * m.x[j] for j, gain in enumerate(gains)) >= 0.75)
    shares, best = np.linspace(0, 1, 20_001), np.inf
    for i, j in itertools.combinations(range(size), 2):
        meets = shares[shares * gains[i] + (1 - shares) * gains[j] >= 0.75]
        best = np.sum((np.outer(meets, a[:, i] - a[:, j]) + a[:, j]) ** 2, axis=1).min(initial=best)
    report = solve(m, max_nonzeros=2).report
    assert report.termination == "optimal" and best * (1 - 1e-4) <= report.objective <= best * (1 + 1e-9)


@pytest.mark.parametrize(("least_output", "value"), [(0, 0.0), (-5, 0.0), (1, 3.0)])
def test_a_cost_keeps_its_floor_where_that_can_bind(least_output, value):
    m = pyo.ConcreteModel()
    m.output, m.cost = pyo.Var(bounds=(least_output, 5)), pyo.Var(domain=pyo.NonNegativeReals)
    m.defined = pyo.Constraint(expr=m.cost == m.output**2 + 2 * m.output)
    m.total = pyo.Objective(expr=m.cost)
    report = solve(m, sparse=[]).report
    assert report.proven_objective and [report.objective, report.objective_bound] == pytest.approx(
        [value] * 2, abs=1e-6
    )


def test_groups_and_references_under_a_budget():
    rng = np.random.default_rng(2)
    (a, b), plan = correlated(rng, 30, 16), rng.normal(size=16)
    m = fit(a, b, "rows")
    changes = count(m.x, group=lambda j: j // 2, reference=dict(enumerate(plan.tolist())))
    report = solve(m, sparse=changes, max_nonzeros=3).report
    best = min(loss_on(a, b - a @ plan, [2 * k + i for k in groups for i in (0, 1)]) for groups in subsets(8, 3))
    assert report.termination == "optimal" and report.objective == pytest.approx(best, rel=1e-6)


def test_equal_columns_leave_the_sparser_of_the_best_fits():
    a, _ = correlated(np.random.default_rng(0), 12, 4)
    report = solve(fit(np.c_[a, a[:, 0] + a[:, 1]], a[:, 0] + a[:, 1], "squares")).report
    assert report.support == ("x[4]",) and report.termination == "optimal"


def fleet(rng, size):
    """Offers that tie, and a third of the plants with a rising cost. Also the fewest that run at the least cost."""
    offers, sizes, bends = rng.integers(1, 5, size), rng.integers(1, 9, size), rng.choice([0, 0, 0.25], size)
    price = 3  # so the plants that offer at it may share the rest of the load in any way
    is_tied = (offers == price) & (bends == 0)
    fixed = np.where(bends > 0, (price - offers) * 2, (offers < price) * sizes).clip(0, sizes)
    rest = sizes[is_tied].sum() * rng.choice([0.0, 0.4, 1.0])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=lambda m, j: (0, float(sizes[j])))
    m.demand = pyo.Constraint(expr=sum(m.x.values()) == float(fixed.sum() + rest))
    m.cost = pyo.Objective(expr=sum(float(offers[j]) * x + float(bends[j]) * x**2 for j, x in m.x.items()))
    largest_first = np.r_[0, np.sort(sizes[is_tied])[::-1].cumsum()]
    return m, np.count_nonzero(fixed) + int(np.searchsorted(largest_first, rest - 1e-9))


@pytest.mark.parametrize("seed", seeds(8))
def test_the_count_at_the_optimum_is_bounded_where_only_some_costs_are_curved(seed):
    m, fewest = fleet(np.random.default_rng(seed), 200)
    report = solve(m, sparse=m.x, effort=0).report
    assert report.proven_objective and 0.97 * fewest <= report.lower_bound <= fewest <= report.nonzeros


def test_an_indefinite_objective_gets_no_convex_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-1, 2), initialize=-0.5)
    m.cost = pyo.Objective(expr=m.x[0] ** 2 + m.x[1] ** 2 - 2.5 * m.x[0] * m.x[1] + (m.x[2] - 1) ** 2)
    report = solve(m, sparse=[]).report
    assert report.objective == pytest.approx(-2) and report.objective_bound <= -2 + 1e-6


def test_a_flat_direction_that_leads_down_is_unbounded():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.cost = pyo.Objective(expr=(m.x[0] - m.x[1]) ** 2 - m.x[0])
    report = solve(m, sparse=[]).report
    assert report.termination == "unbounded" and report.objective_bound is None


def test_the_square_of_a_long_sum_fills_no_matrix():
    size, m = 4000, pyo.ConcreteModel()
    m.x = pyo.Var(range(size))
    m.cost = pyo.Objective(expr=sum((x - 1) ** 2 for x in m.x.values()) + sum(m.x.values()) ** 2)
    tracemalloc.start()
    try:
        report, peak = solve(m, sparse=[]).report, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert report.proven_objective and report.objective == pytest.approx(size**2 / (size + 1))
    assert peak < 8 * size**2 / 2


def lots(copies=1):
    """Knapsacks with several rows, which no tree proves soon."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x, m.fits = pyo.Var(range(copies), range(200), domain=pyo.Binary), pyo.ConstraintList()
    weights = rng.integers(1, 1000, (copies, 10, 200))
    for k, row in itertools.product(range(copies), range(10)):
        m.fits.add(sum(int(w) * m.x[k, j] for j, w in enumerate(weights[k, row])) <= weights[k, row].sum() / 2)
    worth = weights.mean(axis=1) + 500 * rng.random((copies, 200))
    m.worth = pyo.Objective(expr=sum(worth[index] * x for index, x in m.x.items()), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(("copies", "option"), [(1, {"mipgap": 0.01}), (1, {"abs_gap": 800}), (2, {"rel_gap": 0.01})])
def test_a_gap_ends_the_exact_method(copies, option):
    results = solve(lots(copies), sparse=[], method="exact", timelimit=60, effort=0.2, **option)
    report, gap = results.report, results.report.objective_bound - results.report.objective
    assert report.termination == "optimal" and not report.proven_objective
    assert 0 < gap <= option.get("abs_gap", 0.01 * report.objective)
    assert (results.problem.lower_bound, results.problem.upper_bound) == (report.objective, report.objective_bound)
    assert f"gap {100 * gap / report.objective:.3g}%" in report.message


def test_a_gap_on_the_weighted_count():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(300), bounds=(0, 1))
    m.served = pyo.Constraint(range(400), rule=lambda m, _: sum(m.x[j] for j in rng.choice(300, 6, False)) >= 1)
    report = solve(m, sparse=count(m.x, weight=0.1), method="exact", timelimit=60, abs_gap=5).report
    assert report.termination == "optimal" and not report.proven_sparsest and report.objective_bound is None
    assert 0 < report.weighted_count - report.lower_bound <= 5


@pytest.mark.parametrize("name", ["rel_gap", "abs_gap", "mipgap"])
@pytest.mark.parametrize("value", [-1, float("nan"), "wide", True])
def test_a_bad_gap_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        solve(fit(np.eye(2), np.ones(2), "gram"), **{name: value})


def test_the_bound_is_in_the_new_interface_the_log_and_the_plot(capsys):
    a, b = correlated(np.random.default_rng(1), 20, 8)
    results = SolverFactory("sparsecc").solve(fit(a, b, "maximised"), max_nonzeros=2, effort=0, tee=True)
    report = pickle.loads(pickle.dumps(results.report))
    assert results.objective_bound == report.objective_bound == pytest.approx(-loss_on(a, b, np.arange(8)))
    assert "its bound" in (log := capsys.readouterr().out) and f"{report.objective_bound:.7g}" in log
    assert report.history[-1].objective_bound == pytest.approx(report.objective_bound)
    assert "bound" in [line.get_label() for line in report.plot().axes[0].lines]
