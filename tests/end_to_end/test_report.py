import dataclasses
import json
import pickle
from pathlib import Path

import matplotlib
import pyomo.environ as pyo
import pytest
from families import game, lcp
from helpers import solve, solved, two_suppliers
from matplotlib import pyplot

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


def test_the_picture_shows_the_history_and_the_support(report, tmp_path):
    for drawn in (report, solved(game(0, 6)), solve(lcp([[-1]], [-1])).report):
        figure = drawn.plot()
        figure.savefig(tmp_path / "report.png")
        panels = {panel.get_label(): panel for panel in figure.axes}
        assert list(panels["nonzeros"].lines[0].get_ydata()) == [step.nonzeros for step in drawn.history]
        assert [label.get_text() for label in panels["support"].get_yticklabels()] == list(drawn.support)
        pyplot.close(figure)
