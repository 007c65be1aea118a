"""Labels and duals at kinks, in narrow valleys, and beside a price or a budget on nonzeros."""

import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, solved, with_pairs

from pyomo_sparsecc import certify


def labels(point, goal, rows=lambda *x: ()):
    model = with_pairs([FREE] * len(point), lambda *x: [], rows, goal)
    model.x.set_values(dict(enumerate(point)))
    certificate = certify(model, sparse=[])
    return {getattr(certificate, f"{label}_stationary") for label in ("lifted", "d", "c", "m", "s", "b")}


@pytest.mark.parametrize("near", [0, 1e-9])
def test_no_label_is_given_where_a_derivative_is_missing(near):
    assert labels([near, 0, near], lambda x, y, z: z - y / 3, lambda x, y, z: [z >= pyo.sqrt(x**2 + y**2)]) == {None}
    assert labels([near, 0], lambda x, y: y**2 - abs(x)) == {None}
    assert labels([near, 0], lambda x, y: y - x / 2, lambda x, y: [y <= abs(x), y >= 0]) == {None}


def test_a_kink_in_a_row_that_is_slack_does_not_matter():
    assert labels([0, 1], lambda x, y: x**2 + (y - 1) ** 2, lambda x, y: [abs(x) <= y]) == {True}


@pytest.mark.parametrize("penalty", [1e3, 1e5, 1e8])
def test_a_penalty_does_not_make_its_valley_stationary(penalty):
    def goal(x, y):
        return penalty * (x - 2 * y) ** 2 + (x - 2) ** 2 + (y - 1) ** 2

    assert labels([1.6, 0.8], goal) == {False} and labels([2 + 1e-8, 1], goal) == {True}


def test_curvature_far_away_excuses_no_slope():
    assert labels([0], lambda x: 1e7 * x**4 + 2 * x) == {False} and labels([2e-4], lambda x: x**4) == {True}


def duals(rows, **options):
    model = with_pairs([FREE, PLUS], lambda *x: [], rows, lambda x, y: 5 * x + 2 * y)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(model, **options)
    return [model.dual[row] for row in model.rows.values()] if model.dual else None


@pytest.mark.parametrize("options", [{}, {"max_nonzeros": 2}, {"sparsity_weight": 0.5}])
def test_a_dual_is_the_slope_of_the_objective(options):
    assert duals(lambda x, y: [x >= 0, x + y >= 4], **options) == pytest.approx([3, 2])


def test_there_is_no_dual_where_the_budget_forbids_the_change():
    assert duals(lambda x, y: [x >= 0, x + y >= 4], max_nonzeros=1) is None


def test_a_budget_that_binds_keeps_the_duals_of_its_support():
    model = with_pairs([(0, 1), PLUS], lambda *x: [], lambda x, y: [x + y >= 4], lambda x, y: x + 2 * y)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solved(model, max_nonzeros=1).objective == 8 and model.dual[model.rows[1]] == pytest.approx(2)
