"""What the paper's theory promises, on real subproblems."""

import math
from dataclasses import fields
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from families import planted
from helpers import solve, solved, two_suppliers, values

from pyomo_sparsecc._backends.ipopt import Ipopt
from pyomo_sparsecc._backends.lifted import LiftedSubproblem
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._method.augmented_lagrangian import augmented_lagrangian, update
from pyomo_sparsecc._method.continuation import continuation, start
from pyomo_sparsecc._method.dca import dca, descend, lagrangian
from pyomo_sparsecc._method.nu_schedule import NuSchedule
from pyomo_sparsecc._method.parameters import Parameters, SubproblemFailed
from pyomo_sparsecc._method.subproblem import GapTerm
from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._plugin.options import DECLARATIONS
from pyomo_sparsecc._system.sparsity import Sparsity
from pyomo_sparsecc.problems import market, random_monotone

PARAMETERS = Parameters(**{field.name: DECLARATIONS[field.name][0] for field in fields(Parameters)})


def subproblem(model):
    system = read(model).system
    return LiftedSubproblem(system, np.ones(system.pairs), partial(Ipopt, options={}, clock=Clock()), 1e-8)


def small_market():
    return market(8, producers=2, products=4, active=5, biactive=2).model


def test_the_majorant_touches_capped_l1_and_lies_above_it():
    rng, sparsity = np.random.default_rng(0), Sparsity.of(np.arange(6) > 0)
    for x, y in rng.standard_normal((50, 2, 6)):
        weights, slopes = sparsity.majorant(x, 0.7)
        rise = weights @ (np.abs(y) - np.abs(x)) - slopes @ (y - x)
        assert sparsity.capped_l1(y, 0.7) <= sparsity.capped_l1(x, 0.7) + rise + 1e-12


def test_the_nu_schedule():
    schedule, seen = NuSchedule(0.3, 5), []
    for _ in range(5):
        seen.append((schedule.current, schedule.settled))
        schedule.advance()
    assert [nu for nu, _ in seen] == pytest.approx([0.8, 0.6, 0.4, 0.3, 0.3])
    assert [settled for _, settled in seen] == [False] * 3 + [True] * 2


@pytest.mark.parametrize("gap", [0.0, 0.9, 4.0])
def test_the_gap_term_is_formula_14(gap):
    sigma, mu, rho = 1.0, 2.0, 5.0
    assert GapTerm(sigma, mu, rho).value(gap) == pytest.approx(
        (max(mu + rho * (gap - sigma), 0) ** 2 - mu**2) / 2 / rho
    )


@pytest.mark.parametrize("model", [small_market, lambda: planted(0, 10, 16, 3, lambda x: x**3)[0]])
def test_dca_descends_as_theorem_5_says(model):
    problem, term, nu = subproblem(model()), GapTerm(1e-3, 1.0, 2.0), 0.5
    x = start(problem, problem.system.start, 0.01).x
    points = [x, *(iterate.x for iterate in dca(problem, x, NuSchedule(nu, 1), term, 30))]
    psi = [lagrangian(problem, point, nu, term) for point in points]
    assert psi[-1] < psi[0] - 0.01
    for (before, x), (after, y) in pairwise(zip(psi, points)):
        assert after + np.sum((y - x) ** 2) / 2 <= before


def test_a_failed_solve_is_never_a_step():
    system = read(small_market()).system
    crippled = LiftedSubproblem(system, np.ones(system.pairs), partial(Ipopt, options={"max_iter": 1}, clock=Clock()))
    with pytest.raises(SubproblemFailed):
        descend(crippled, system.start, 0.5, GapTerm(1.0, 1.0, 1.0))


def test_a_failing_solver_is_reported():
    model = small_market()
    report = solve(model, method="dca", nlp_options={"max_iter": 1}).report
    assert report.nonzeros is None and "Maximum_Iterations_Exceeded" in report.message
    assert set(values(model)) == {None}


@pytest.mark.parametrize(
    ("term", "gap", "last_error", "expected"),
    [
        (GapTerm(1, 2, 4), 1.5, math.nan, (4, 20, 0.5)),  # the first iteration always raises ρ
        (GapTerm(1, 2, 4), 1.5, 1.0, (4, 4, 0.5)),  # (19) holds
        (GapTerm(1, 2, 4), 1.5, 0.9, (4, 20, 0.5)),  # (19) fails
        (GapTerm(1, 2, 4), 0.6, 1.0, (0.4, 4, 0.1)),  # ξ = μ/ρ
        (GapTerm(1, 2, 4), 0.0, 1.0, (0, 4, 0)),  # μ stays nonnegative
        (GapTerm(1, 99, 1), 2.0, 0.1, (100, 100**1.01, 1)),  # (20) outgrows γρ
    ],
)
def test_the_multiplier_and_penalty_updates(term, gap, last_error, expected):
    new, error = update(term, gap, last_error, PARAMETERS)
    assert (new.multiplier, new.penalty, error) == pytest.approx(expected)


def test_the_safeguard_keeps_the_lagrangian_below_upsilon():
    """A subproblem whose DCA steps are stuck at a gap of 1, though a feasible point exists."""

    class Trap:
        sparsity, proximal, price, accuracy = Sparsity.of(np.array([False])), 1.0, 1.0, 1e-9

        def objective(self, x):
            return 0.0

        def gap(self, x):
            return float(x[0])

        def solve(self, x, sparsity, gap, proximal=0.0):
            return x.copy() if gap.penalty else np.zeros(1)

    run = augmented_lagrangian(Trap(), np.ones(1), GapTerm(0.1, 0, 1), NuSchedule(1, 1), PARAMETERS, lambda x: False)
    gaps = [iterate.x[0] for iterate in run]
    assert gaps[0] == 1 and gaps[-1] == 0 and len(gaps) < 6


def test_feasibility_follows_sigma():
    problem = subproblem(small_market())
    first = start(problem, problem.system.start, 1.0)
    run = continuation(problem, first, NuSchedule(0.004, 20), PARAMETERS, lambda x: problem.system.residual(x) <= 1e-3)
    stages = {iterate.gap_term.sigma: iterate.x for iterate in run}
    assert list(stages) == pytest.approx([problem.gap(first.x) * 0.1**k for k in range(1, len(stages) + 1)])
    assert len(stages) >= 3
    for sigma, x in stages.items():
        assert problem.system.residual(x) <= max(math.sqrt(2 * sigma), 1e-3)


def test_dca_alone_cannot_break_ties_and_the_default_can():
    published = solved(small_market(), method="dca", tolerance=1e-3)
    assert published.nonzeros == 2 * solved(small_market()).nonzeros
    assert {step.stage for step in published.history} == {"start", "loop"}
    assert published.history[-1].nu == 0.004 and published.certificate.lifted_stationary


@pytest.mark.parametrize("options", [{"method": "dca"}, {"method": "lp_norm", "p": 0.5}, {"method": "lp_norm", "p": 1}])
def test_the_published_methods_default_to_the_papers_tolerance(options):
    model = random_monotone(10, pairs=12, variables=24, active=7, biactive=2).model
    report = solve(model, **options).report
    assert report.termination == "locallyOptimal" and report.residual <= 1e-3 and report.nonzeros <= 12


def test_dca_stuck_at_an_open_gap_finds_no_solution():
    model = two_suppliers()
    model.rows.add(model.x[0] + model.x[1] >= 3)
    report = solve(model, method="dca").report
    assert report.termination == "infeasible" and "not proven" in report.message


def test_an_iteration_limit_is_no_success():
    assert solve(small_market(), method="dca", max_stages=1).report.termination == "maxIterations"


@pytest.mark.parametrize("method", ["auto", "dca", "exact"])
def test_zero_is_returned_at_once(method):
    model = two_suppliers()
    model.pairs.deactivate()
    model.rows.add(model.x[0] <= 1 + model.x[1])
    report = solved(model, method=method)
    assert (values(model), report.termination) == ([0, 0], "optimal")
    assert {step.stage for step in report.history} <= {"start"}
