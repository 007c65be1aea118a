"""`count`, `max_nonzeros` and `alternatives`, as a user meets them."""

import json
import math
import pickle

import matplotlib
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, segment, snapshot, solve, solved, values, with_pairs
from matplotlib import pyplot
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory

from pyomo_sparsecc import ModelError, certify, count

matplotlib.use("Agg")
METHODS = ["auto", "exact", "dca", "lp_norm"]
PRICES = {0: 4.0, 1: 1.5, 2: 3.0}


def as_param(model):
    model.price = pyo.Param(PRICES, initialize=PRICES, mutable=True)
    return model.price


@pytest.mark.parametrize("given", [lambda m: PRICES, as_param, lambda m: pd.Series(PRICES), lambda m: PRICES.get])
def test_ways_to_give_weights(given):
    model = segment(3)
    report = solved(model, sparse=count(model.x, weight=given(model)))
    assert (report.support, report.nonzeros, report.weighted_count, report.lower_bound) == (("x[1]",), 1, 1.5, 1.5)


def test_a_series_with_several_index_levels():
    model = segment(1)
    model.y = pyo.Var(["a", "b"], [1, 2], bounds=PLUS)
    model.rows.add(sum(model.y.values()) == 1)
    weights = pd.Series({("a", 1): 3, ("a", 2): 4, ("b", 1): 2, ("b", 2): 5})
    assert solved(model, sparse=count(model.y, weight=weights)).support == ("y[b,1]",)


def test_a_mutable_param_is_read_at_each_solve():
    model = segment(3)
    sparse = count(model.x, weight=as_param(model))
    assert solved(model, sparse=sparse).support == ("x[1]",)
    model.price[2] = 0.5
    assert solved(model, sparse=sparse).support == ("x[2]",)


def test_the_bound_is_an_int_under_unit_weights():
    model = segment(4)
    assert type(solved(model, sparse=count(model.x, group=lambda j: j % 2)).lower_bound) is int


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_weights_groups_and_references(method):
    model = segment(4)
    sparse = count(model.x, weight={0: 5, 1: 1}, group=lambda j: j // 2, reference={0: 0.1, 1: 2.7, 2: 3, 3: 3})
    report = solved(model, sparse=sparse, method=method, tolerance=1e-5)
    assert (report.groups, report.nonzeros, report.weighted_count, values(model)[:2]) == (("x[1]",), 1, 1, [0.1, 2.7])


def test_a_reference_outside_the_bounds_is_a_change():
    model = segment(2)
    report = solved(model, sparse=count(model.x, reference={0: -1, 1: 4}))
    assert (report.support, report.proven_sparsest, values(model)) == (("x[0]",), True, [pytest.approx(6), 4])


@pytest.mark.parametrize("call", [solve, certify, pyo.TransformationFactory("sparsecc.relax").apply_to])
@pytest.mark.parametrize(
    ("sparse", "pattern"),
    [
        (lambda x: count(x, weight={0: 1}), r"weight of 'x\[1\]' is missing"),
        (lambda x: count(x, weight=pd.Series({0: 1.0})), r"weight of 'x\[1\]' is missing"),
        (lambda x: count(x, weight={0: 1, 1: 0}), r"weight of 'x\[1\]' is 0"),
        (lambda x: count(x, weight={0: 1, 1: math.nan}), r"weight of 'x\[1\]' is NaN"),
        (lambda x: count(x, reference={0: math.inf, 1: 0}), r"reference of 'x\[0\]' is NaN, infinite"),
        (lambda x: count(x, reference="current"), r"'x\[0\]' has no value"),
        (lambda x: count(x, group=lambda i, j: i), r"`group` fails on 'x\[0\]'"),
        (lambda x: [x, count(x[1], weight=2)], r"'x\[1\]' is counted twice"),
        (lambda x: count(count(x)), "another count"),
    ],
)
def test_bad_input_names_the_entry(call, sparse, pattern):
    model = segment(2)
    before = snapshot(model)
    with pytest.raises(ModelError, match=pattern):
        call(model, sparse=sparse(model.x))
    assert snapshot(model) == before


def nearest_to_321():
    return with_pairs([FREE] * 4, lambda *x: [(x[0], x[3])], goal=lambda *x: sum((x[j] - 3 + j) ** 2 for j in range(3)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("budget", "expected"), [(0, 14), (1, 5), (2, 1)])
def test_the_best_objective_within_a_budget(method, budget, expected):
    report = solved(nearest_to_321(), max_nonzeros=budget, method=method, tolerance=1e-5)
    assert (report.nonzeros, report.objective) == (budget, pytest.approx(expected, abs=1e-3))


def test_a_budget_that_cannot_be_met_leaves_the_model_alone():
    model = with_pairs([(1, 2)] * 3, lambda *x: [])
    report = solve(model, max_nonzeros=2).report
    assert report.termination == "infeasible" and values(model) == [None] * 3
    assert "proven infeasible" in report.message and "count of 3" in report.message


def test_a_budget_that_may_yet_be_met_says_so():
    model = with_pairs([FREE] * 2, lambda *x: [], lambda x, y: [pyo.tanh(x) * pyo.tanh(y) == 0.25])
    message = solve(model, max_nonzeros=1).report.message
    assert "not proven" in message and "count of 2" in message


def test_alternatives_load_through_both_interfaces():
    model = segment(3)
    results = solve(model, alternatives=5)
    supports = [record.support for record in (results.report, *results.report.alternatives)]
    assert results.report.all_alternatives and results.report.unique is False and len(set(supports)) == 3
    loader = NewSolverFactory("sparsecc").solve(model.clone(), alternatives=5).solution_loader
    assert loader.get_solution_ids() == [0, 1, 2]
    assert len({tuple(loader.solution(k).get_vars().values()) for k in range(3)}) == 3
    for k in (2, 0, 1):
        model.solutions.load_from(results, select=k)
        assert tuple(x.name for x in model.x.values() if x.value) == supports[k]


@pytest.mark.parametrize(("curve", "is_proven"), [(lambda x: pyo.sqrt(1 + x), True), (lambda x: pyo.atan(x), False)])
def test_separate_optima_of_a_nonlinear_objective(curve, is_proven):
    model = segment(3)
    model.goal = pyo.Objective(expr=sum(map(curve, model.x.values())), sense=pyo.maximize)
    report = solved(model, max_nonzeros=2, alternatives=4)
    assert [other.objective for other in report.alternatives] == pytest.approx([report.objective] * 2)
    assert report.all_alternatives is is_proven


def test_fewer_alternatives_than_there_are():
    report = solved(segment(5), alternatives=2)
    assert (len(report.alternatives), report.all_alternatives) == (2, False)


def test_the_views_show_groups_changes_and_alternatives():
    model = segment(4)
    report = solved(model, sparse=count(model.x, group=lambda j: "ab"[j // 2], reference=1), alternatives=3)
    for view in (str(report), report._repr_html_()):
        assert all(word in view for word in ("groups", "changes", "alternative 1", "proven to be all"))
    figure = report.plot()
    legend = {panel.get_label(): panel for panel in figure.axes}["support"].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["solution", "reference", "alternative 1"]
    pyplot.close(figure)
    assert pickle.loads(pickle.dumps(report)) == report
    assert json.loads(json.dumps(report.to_dict()))["alternatives"][0]["groups"] in (["x[a]"], ["x[b]"])


def test_certify_takes_a_count_and_a_budget():
    model = segment(2)
    model.x.set_values({0: 4.001, 1: 5.999})
    assert certify(model).lifted_stationary
    assert not certify(model, sparse=count(model.x, reference={0: 4, 1: 0})).lifted_stationary
    assert [certify(model, max_nonzeros=budget).feasible for budget in (1, 2)] == [False, True]


def test_the_relaxed_model_prices_groups_and_changes():
    model = segment(4)
    model.x.set_values({0: 1, 1: 1.001, 2: 3, 3: 4.999})
    sparse = count(model.x, weight={0: 2, 1: 7}, group=lambda j: j // 2, reference=1)
    relaxed = pyo.TransformationFactory("sparsecc.relax").create_using(model, sparse=sparse, max_nonzeros=8)
    assert pyo.value(relaxed.sparsecc.capped_l1) == pytest.approx(2 * 0.001 / 0.004 + 7)
    assert relaxed.sparsecc.budget.ub == 8
