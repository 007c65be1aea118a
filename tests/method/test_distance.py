"""The distance ε of (16), and Remark 3's variant."""

import numpy as np
import pytest
from families import lcp
from helpers import FREE, solved, with_pairs
from searching import begun

from pyomo_sparsecc._backends.lifted import LiftedSubproblem
from pyomo_sparsecc._method.dca import dca
from pyomo_sparsecc._method.nu_schedule import NuSchedule
from pyomo_sparsecc._method.subproblem import GapTerm
from pyomo_sparsecc.problems import random_monotone


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_is_driven_down(seed):
    report = solved(
        random_monotone(10, pairs=12, variables=24, active=7, biactive=2, seed=seed).model, method="dca", tolerance=1e-3
    )
    distances = [step.stationarity for step in report.history if step.stationarity is not None]
    assert len(distances) > 5 and distances[-1] < 1e-3 < distances[0]


def last_iterate(is_directional):
    """On the flat piece, x = 1.05ν is stationary. The steep piece is nearly active, and leads to zero."""
    state, context = begun(with_pairs([FREE] * 2, lambda x, y: [(x, y - 1)]))
    problem = LiftedSubproblem(state.system, np.ones(1), context.compile_nlp, 1e-10)
    start = np.array([0.2625, 1.0])
    *_, last = dca(problem, start, NuSchedule(0.25, 1), GapTerm(0.0, 1.0), 10, directional=is_directional)
    return last.x


def test_the_directional_step_leaves_a_lifted_stationary_point():
    assert last_iterate(False)[0] == pytest.approx(0.2625, abs=1e-3)
    assert last_iterate(True)[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "dca"])
def test_the_option_reaches_both_methods(method):
    model = random_monotone(6, pairs=8, variables=16, active=5, biactive=1).model
    assert solved(model, method=method, stationarity="directional", tolerance=1e-4).nonzeros <= 8


@pytest.mark.parametrize(
    ("matrix", "expected"), [([[2, 1], [-1, 3]], True), ([[2, 5], [-5, 1]], True), ([[1, 1], [1, 1]], False)]
)
def test_uniqueness(matrix, expected):
    assert solved(lcp(matrix, [-1, -1])).unique is expected
