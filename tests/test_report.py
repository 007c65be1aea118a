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
    stored = pickle.loads((Path(__file__).parent / "stored" / "report_format_1.pickle").read_bytes())
    expected = json.loads((Path(__file__).parent / "stored" / "report_format_1.json").read_text())
    assert {key: stored.to_dict()[key] for key in expected} == expected
    assert "proven sparsest" in str(stored)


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
