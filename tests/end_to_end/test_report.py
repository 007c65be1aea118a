import dataclasses
import json
import pickle
from pathlib import Path

import matplotlib
import pyomo.environ as pyo
import pytest
from families import game, lcp, trade
from helpers import solve, solved, two_suppliers
from matplotlib import pyplot

from pyomo_sparsecc import count, problems

matplotlib.use("Agg")
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def report():
    model = two_suppliers()
    model.odd = pyo.Var(["<b>$a_&$"], bounds=(1, None))
    model.goal = pyo.Objective(expr=model.x[0] + model.odd["<b>$a_&$"])
    return solved(model)


def test_a_report_is_immutable(report):
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.nonzeros = 0
    for mapping in (report.timing, report.certificate.pieces):
        with pytest.raises(TypeError, match="immutable"):
            mapping["new"] = 1


def test_a_report_pickles(report):
    assert pickle.loads(pickle.dumps(report)) == report


def test_a_report_of_format_1_still_opens():
    stored = pickle.loads((STORED / "report_format_1.pickle").read_bytes())
    expected = json.loads((STORED / "report_format_1.json").read_text())
    assert without_new_fields(stored.to_dict(), expected) == expected
    assert "proven sparsest" in str(stored) and "proven sparsest" in stored._repr_html_()
    assert (stored.weighted_count, stored.alternatives, stored.unique) == (stored.nonzeros, (), None)
    assert (stored.certificate.b_stationary, stored.history[0].stationarity) == (None, None)
    assert pickle.loads(pickle.dumps(stored)) == stored
    pyplot.close(stored.plot())


@pytest.mark.parametrize("name", ["report_format_1", "report_0_2_0", "report_0_3_0"])
def test_a_report_of_each_release_opens_with_no_objective_bound(name):
    stored = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    expected = json.loads((STORED / f"{name}.json").read_text())
    assert without_new_fields(stored.to_dict(), expected) == expected and stored.message in str(stored)
    assert {stored.objective_bound, stored.to_dict()["objective_bound"], stored.history[-1].objective_bound} == {None}
    pyplot.close(stored.plot())


def without_new_fields(data, old):
    if isinstance(old, dict):
        return {key: without_new_fields(data[key], value) for key, value in old.items()}
    return [without_new_fields(*both) for both in zip(data, old, strict=True)] if isinstance(old, list) else data


def test_to_dict_is_strict_json(report):
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert data["support"] == list(report.support) and data["certificate"]["lifted_stationary"] is True
    assert data["history"][0]["stage"] == "start" and "read" in data["timing"]
    assert json.loads(json.dumps(solve(two_suppliers(), timelimit=0).report.to_dict()))["residual"] is None


def test_the_notebook_table_escapes_names(report):
    html = report._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html and html.startswith("<table>")
    assert "MPCC-LICQ" in report.certificate._repr_html_()


def panels_of(report, folder):
    figure = report.plot()
    figure.savefig(folder / "report.png")
    pyplot.close(figure)
    return {panel.get_label(): panel for panel in figure.axes}


def curves_of(panel):
    return {line.get_label(): list(line.get_ydata()) for line in panel.lines}


def test_the_picture_shows_the_count_and_the_bound_closing(tmp_path):
    report = solved(trade(8), sparse="x")
    panels = panels_of(report, tmp_path)
    assert set(panels) == {"nonzeros", "support"}
    counts, bounds = curves_of(panels["nonzeros"]).values()
    assert counts == sorted(counts, reverse=True) and bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] == report.nonzeros == counts[-1] < counts[0]
    assert list(panels["support"].lines[1].get_xdata()) == list(report.values)


@pytest.mark.parametrize(("method", "curves"), [("dca", {"residual", "σ", "ν"}), ("lp_norm", {"residual", "σ"})])
def test_the_picture_shows_the_loop_where_it_ran(method, curves, tmp_path):
    panels = panels_of(solve(problems.market(30).model, method=method).report, tmp_path)
    assert set(curves_of(panels["loop"])) == curves


def test_the_picture_shows_an_objective_or_else_the_residual(report, tmp_path):
    panels = panels_of(report, tmp_path)
    assert curves_of(panels["objective"])["solution"][-1] == report.objective
    assert [label.get_text() for label in panels["support"].get_yticklabels()] == list(report.support)
    assert list(panels_of(solved(game(0, 6), sparse=[]), tmp_path)) == ["residual"]
    assert "residual" in panels_of(solve(lcp([[-1]], [-1])).report, tmp_path)
    assert list(panels_of(solve(two_suppliers(), timelimit=0).report, tmp_path)) == ["residual"]


def test_the_history_counts_solutions_in_the_users_weights_and_sense():
    model = two_suppliers()
    model.gain = pyo.Objective(expr=7 - model.x[0], sense=pyo.maximize)
    report = solved(model, sparse=count(model.x, weight=2.5))
    last = [step for step in report.history if step.weighted_count is not None][-1]
    assert (last.weighted_count, last.objective) == (2.5, 7)
    assert max(step.lower_bound for step in report.history) == 2.5
    assert all(step.weighted_count is None for step in report.history if step.residual > 1e-6)


def test_the_history_takes_no_start_outside_the_bounds_for_a_solution():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, 5), within=pyo.Integers)
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] >= 7)
    model.x[0].set_value(7.5, skip_validation=True)
    model.x[1].set_value(0)
    counts = {step.weighted_count for step in solved(model).history}
    assert counts - {None} == {2}


def test_a_bound_of_zero_is_not_given_as_a_number():
    model = lcp([[1]], [1])
    model.cost = pyo.Objective(expr=model.x[0])
    assert solved(model, sparsity_weight=1).message == "Objective 0 with 0 nonzeros; trade-off proven optimal"


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ({"b": True}, "stationary (no direction leads downhill)"),
        ({"b": False, "m": True}, "some direction still leads downhill"),
        ({"m": True}, "stationary, but a way downhill is not ruled out"),
        ({"c": False}, "stationarity is not shown"),
    ],
)
def test_the_summary_gives_the_verdict_in_plain_words(report, verdicts, words):
    labels = {f"{label}_stationary": verdicts.get(label) for label in ("lifted", "d", "c", "m", "s", "b")}
    certificate = dataclasses.replace(report.certificate, **labels)
    one_stage = dataclasses.replace(report, certificate=certificate, objective_certificate=None)
    assert f"certificate  {words}\n" in str(one_stage) and "LICQ" not in str(one_stage)
    two_stages = str(dataclasses.replace(report, certificate=certificate))
    assert (f"for the count, {words}" in two_stages) == (not certificate.b_stationary)


def test_the_picture_shows_a_small_change_beside_a_large_value(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), initialize=5000)
    m.more = pyo.Constraint(expr=m.x[0] == 5001)
    panel = panels_of(solve(m, sparse=count(m.x, reference="current")).report, tmp_path)["support"]
    assert list(panel.lines[1].get_xdata()) == [1] and panel.get_xlabel() == "change from the reference"
