import numpy as np
import pyomo.environ as pyo
import pytest
from families import planted
from helpers import solve, solved, two_suppliers, values, variables
from pyomo.mpec import complements


def shortfall(sense=pyo.minimize):
    """The best point is (3, 0.1); giving up the second entry costs 0.01 and the first 9."""
    model = variables(3)
    model.pairs.add(complements(model.x[0] >= 0, model.x[2] >= 0))
    loss = (model.x[0] - 3) ** 2 + (model.x[1] - 0.1) ** 2
    model.goal = pyo.Objective(expr=int(sense) * loss, sense=sense)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("weight", "expected"), [(None, [3, 0.1, 0]), (0.001, [3, 0.1, 0]), (1, [3, 0, 0]), (10, [0] * 3)]
)
def test_objective_first_or_traded_off(sense, weight, expected):
    model = shortfall(sense)
    report = solved(model, sparsity_weight=weight)
    assert values(model) == pytest.approx(expected, rel=1e-7, abs=0)
    assert report.objective == pyo.value(model.goal)
    assert report.termination == "optimal"
    assert (report.objective_certificate is not None) == (weight is None)


@pytest.mark.parametrize("options", [{"sparse": []}, {"sparsity_weight": 0}])
def test_a_plain_mpcc(options):
    model = shortfall()
    assert solved(model, **options).certificate.s_stationary
    assert values(model)[:2] == pytest.approx([3, 0.1])


def test_a_constant_objective_is_no_objective():
    model = two_suppliers()
    model.goal = pyo.Objective(expr=7)
    report = solved(model)
    assert (report.message, report.objective) == ("1 nonzero, proven sparsest", 7)


def test_the_sparsest_of_many_least_squares_optima():
    rng = np.random.default_rng(0)
    matrix, x = rng.standard_normal((25, 70)), np.r_[1.0, -2.0, 1.5, np.zeros(67)]
    model = variables(70)
    rows = (sum(a * v for a, v in zip(row.tolist(), model.x.values())) - float(row @ x) for row in matrix)
    model.goal = pyo.Objective(expr=sum(row**2 for row in rows))
    report = solved(model)
    assert values(model) == pytest.approx(x, rel=1e-6, abs=0)
    assert report.objective_certificate.s_stationary and report.certificate.lifted_stationary


def test_a_weighted_search_finds_the_planted_regressors():
    rng = np.random.default_rng(1)
    matrix = rng.standard_normal((40, 70))
    observed = matrix[:, :4] @ [2, -2, 3, 1.5] + 0.01 * rng.standard_normal(40)
    model = variables(70)
    rows = (sum(a * v for a, v in zip(row.tolist(), model.x.values())) - float(y) for row, y in zip(matrix, observed))
    model.goal = pyo.Objective(expr=sum(row**2 for row in rows))
    assert solved(model, sparsity_weight=0.5).support == ("x[0]", "x[1]", "x[2]", "x[3]")


def test_a_descent_branch_is_taken_at_a_biactive_pair():
    """The start is C-stationary only, and the symmetry gives an interior-point solver no reason to leave it."""
    model = variables(2, initialize=0)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.goal = pyo.Objective(expr=(model.x[0] - 1) ** 2 + (model.x[1] - 1) ** 2)
    report = solved(model, sparse=[], effort=0)
    assert report.objective == pytest.approx(1) and report.certificate.s_stationary


def test_what_is_only_local_is_called_so():
    model = planted(0, 40, 60, 5)[0]
    model.goal = pyo.Objective(expr=sum((v - 1) ** 2 for v in model.x.values()))
    report = solved(model, effort=0)
    assert (report.termination, report.proven_objective) == ("locallyOptimal", False)
    assert ", not proven optimal (bound " in report.message


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("load", [True, False])
def test_duals_are_the_slopes_of_the_optimal_value(sense, load):
    model = shortfall(sense)
    model.cap = pyo.Constraint(expr=2 * model.x[0] <= 4)
    model.loose = pyo.Constraint(expr=model.x[0] >= -5)
    model.x[1].setlb(0.5)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    results = solve(model, load_solutions=load)
    if not load:
        assert not model.dual
        model.solutions.load_from(results)
    assert model.dual[model.cap] == pytest.approx(-1 * int(sense))
    assert model.dual[model.loose] == 0
    assert model.rc[model.x[1]] == pytest.approx(0.8 * int(sense))


@pytest.mark.parametrize("goal", [lambda x: -x, lambda x: -(x**2), lambda x: pyo.exp(-x) - x])
def test_an_unbounded_model_says_so_and_keeps_its_values(goal):
    model = variables(2, initialize=1)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.goal = pyo.Objective(expr=goal(model.x[0]))
    results = solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded
    assert values(model) == [1, 1]


def test_dca_does_not_mistake_a_far_point_for_an_optimum():
    model = variables(1, bounds=(0, None))
    model.goal = pyo.Objective(expr=-model.x[0])
    assert solve(model, method="dca").report.termination == "unbounded"


def test_an_unbounded_relaxation_is_not_an_unbounded_model():
    model = variables(2)
    model.pairs.add(complements(model.x[0] >= 0, model.x[1] >= 0))
    model.rows.add(model.x[0] == model.x[1])
    model.goal = pyo.Objective(expr=-model.x[0])
    assert solved(model).objective == 0


@pytest.mark.parametrize("method", ["dca", "lp_norm"])
@pytest.mark.parametrize("weight", [None, 0.001])
def test_the_published_methods_take_an_objective(method, weight):
    model = shortfall()
    solved(model, method=method, sparsity_weight=weight, tolerance=1e-3)
    assert values(model)[0] == pytest.approx(3, abs=1e-2)


def test_two_pairs_on_one_variable_beside_constraints():
    """Without its constraints the system is not square, so Newton's method does not apply."""
    model = variables(4, bounds=lambda _, j: [(None, 0), (0, 5000), (0, None), (None, None)][j])
    a, b, x, y = model.x.values()
    model.pairs.add(complements(a >= -1.2, b <= 0))
    model.pairs.add(complements(pyo.inequality(0, y / 1000, 3), 20 * x / 3 - y / 500 + 2))
    model.pairs.add(complements(y <= 1000, 3 * y <= 3000))
    model.rows.add(x <= 0)
    model.goal = pyo.Objective(expr=(10 * a + b / 1000 + 3 * y / 1000 + 2) ** 2)
    assert solved(model).objective == pytest.approx(0, abs=1e-6)
