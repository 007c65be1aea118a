"""Every value that an option accepts works."""

import math

import pyomo.environ as pyo
import pytest
from helpers import FREE, solve, solved, with_pairs

from pyomo_sparsecc._plugin.options import DECLARATIONS, SOLVER_OPTIONS

NUMERIC = [name for name in SOLVER_OPTIONS if "_number" in getattr(DECLARATIONS[name][1], "__qualname__", "")]


def corner():
    """The optimum is 1."""
    return with_pairs([(0, 5)] * 2, lambda x, y: [(x, y)], goal=lambda x, y: (x - 1) ** 2 + (y - 2) ** 2)


@pytest.mark.parametrize("limit", [1e18, 1e100, 1.7e308, math.inf])
def test_a_huge_time_limit_is_none(limit):
    assert solved(corner(), timelimit=limit).objective == pytest.approx(1)


@pytest.mark.parametrize("effort", [1e18, 1.7e308])
def test_a_huge_effort(effort):
    assert solved(corner(), effort=effort).objective == pytest.approx(1)


@pytest.mark.parametrize("name", NUMERIC)
def test_the_ends_of_a_range_give_a_report(name):
    def is_accepted(value):
        try:
            DECLARATIONS[name][1](value)
        except ValueError:
            return False
        return True

    accepted = list(filter(is_accepted, [0, 5e-324, 1 - 1e-16, 1, 1 + 3e-16, 1.7e308]))
    method = "lp_norm" if name == "p" else "dca" if NUMERIC.index(name) > NUMERIC.index("p") else "auto"
    for value in (accepted[0], accepted[-1]):
        report = solve(corner(), method=method, timelimit=0.5, **{name: value}).report
        assert not report.proven_objective or report.objective >= 1 - 1e-6 or name == "tolerance"


@pytest.mark.parametrize(
    "options",
    [
        {"nlp_scaling_method": "user-scaling"},
        {"outlev": 0, "maxit": "200"},
        {"OF_mu_init": 0.2, "wantsol": 1, "tol": None},
    ],
)
def test_what_our_ipopt_takes_passes_as_nlp_options(options):
    def model(pairs):
        return with_pairs([FREE] * 2, pairs, goal=lambda x, y: (x - 2) ** 4 + (x - 2) ** 2 + pyo.cosh(y))

    pyo.assert_optimal_termination(pyo.SolverFactory("sparsecc.ipopt").solve(model(lambda *_: []), options=options))
    assert solved(model(lambda x, y: [(x, y)]), sparse=[], nlp_options=options).objective == pytest.approx(1)
