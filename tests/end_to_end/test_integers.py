"""Integer variables and special ordered sets, against enumeration and by hand."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import snapshot, solve, solved, values, variables
from pyomo.gdp import Disjunction
from pyomo.mpec import complements
from scipy.optimize import linprog

from pyomo_sparsecc import ModelError, certify, count


class RandomSystem:
    """Two integer variables and three continuous ones, in a box, with two pairs and two inequalities."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.lower, self.upper = np.array([-1, 0, 0, 0, -3]), np.array([2, 1 + seed % 2, 4, 4, 3])
        self.rows, self.constants = rng.integers(-3, 4, (4, 5)), rng.integers(-6, 5, 4) / 2
        self.cost, self.weights = rng.integers(-3, 4, 5), rng.integers(1, 3, 5)
        self.reference = np.array([seed % 3 == 0, 0, 0, 0, 0]) * 1

    def model(self, has_objective):
        m = variables(5, bounds=lambda _, j: (int(self.lower[j]), int(self.upper[j])))
        m.x[0].domain = m.x[1].domain = pyo.Integers
        sides = [sum(int(a) * m.x[j] for j, a in enumerate(row)) + c for row, c in zip(self.rows, self.constants)]
        for k in range(2):
            m.pairs.add(complements(m.x[2 + k] >= 0, sides[k] >= 0))
            m.rows.add(sides[2 + k] >= 0)
        if has_objective:
            m.goal = pyo.Objective(expr=sum(int(c) * m.x[j] for j, c in enumerate(self.cost)))
        return m

    def outcomes(self):
        """The least objective value and the count, for each choice, branch and support."""
        found = []
        for choice in itertools.product(*(range(self.lower[j], self.upper[j] + 1) for j in range(2))):
            for used in itertools.product((0, 1), repeat=3):
                box = [(z, z) for z in choice] + list(zip(self.lower[2:] * used, self.upper[2:] * used))
                tight = np.flatnonzero(used[:2])
                lp = linprog(self.cost, -self.rows, self.constants, self.rows[tight], -self.constants[tight], box)
                if lp.success:
                    found.append((lp.fun, self.weights @ np.r_[choice != self.reference[:2], used]))
        return found


@pytest.mark.parametrize("seed", range(14))
def test_every_claim_agrees_with_enumeration(seed):
    case = RandomSystem(seed)
    outcomes, method = case.outcomes(), ("auto", "exact")[seed % 2]

    def report(has_objective, **options):
        m = case.model(has_objective)
        sparse = count(m.x, weight=case.weights.tolist(), reference=case.reference.tolist())
        found = solve(m, sparse=sparse, method=method, **options).report
        assert found.nonzeros is None or (m.x[0].value % 1, m.x[1].value % 1) == (0, 0)
        return found

    if not outcomes:
        assert "proven infeasible" in report(False).message
        return
    fewest, best = min(weight for _, weight in outcomes), min(value for value, _ in outcomes)
    sparsest, optimum = report(False, alternatives=2), report(True)
    assert (sparsest.weighted_count, sparsest.lower_bound) == (fewest, fewest)
    assert optimum.objective == pytest.approx(best) and optimum.proven_objective
    assert optimum.weighted_count == min(weight for value, weight in outcomes if value <= best + 1e-9)
    within = min(value for value, weight in outcomes if weight <= fewest + 1)
    assert report(True, max_nonzeros=int(fewest) + 1).objective == pytest.approx(within)
    traded = report(True, sparsity_weight=1.5)
    assert traded.objective + 1.5 * traded.weighted_count == pytest.approx(min(v + 1.5 * w for v, w in outcomes))


def test_an_integer_that_an_equation_defines_stays_whole():
    m = variables(2)
    m.x[0].bounds, m.x[1].domain = (0.2, 0.7), pyo.Integers
    m.rows.add(m.x[1] == 3 * m.x[0])
    m.goal = pyo.Objective(expr=m.x[0])
    solved(m, sparse=[])
    assert values(m) == [pytest.approx(1 / 3), 1]


def test_bounds_with_no_whole_number_between_them():
    m = variables(1, within=pyo.Integers, bounds=(0.2, 0.8))
    assert set(solve(m).report.conflict) == {"x[0].lb", "x[0].ub"}


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_unbounded_integers(method):
    m = variables(2, within=pyo.Integers)
    m.rows.add(3 * m.x[0] - 5 * m.x[1] == 1)
    assert solved(m, method=method).nonzeros == 2
    m.goal = pyo.Objective(expr=m.x[0])
    assert solve(m, method=method).report.termination == "unbounded"


def test_a_tree_without_limits_ends():
    m = variables(2, within=pyo.Integers)
    m.rows.add(2 * m.x[0] - 2 * m.x[1] == 1)
    assert solve(m).report.termination == "infeasible" and values(m) == [None, None]


def test_alternatives_are_whole():
    m = variables(3, within=pyo.NonNegativeIntegers)
    m.rows.add(2 * m.x[0] + 3 * m.x[1] + 5 * m.x[2] == 6)
    report = solved(m, alternatives=3)
    assert {report.support, *(other.support for other in report.alternatives)} == {("x[0]",), ("x[1]",)}
    assert report.all_alternatives


def test_a_nonlinear_model_too_large_for_a_tree():
    """Each x is the whole number nearest to its target, and the sum is that of those numbers."""
    targets = np.random.default_rng(0).uniform(0, 9, 70)
    m = variables(70, within=pyo.Integers, bounds=(0, 9))
    m.rows.add(sum(m.x.values()) == int(targets.round().sum()))
    m.goal = pyo.Objective(expr=sum(pyo.cosh(x - float(target)) for x, target in zip(m.x.values(), targets)))
    report = solved(m, sparse=[], effort=0.2)
    assert values(m) == targets.round().tolist() and "not proven" in report.message


def test_what_to_build_before_a_market_clears():
    rng = np.random.default_rng(1)
    size, offer, outlay = rng.integers(10, 30, 48), rng.uniform(10, 90, 48), rng.uniform(500, 3000, 6)
    m, load = variables(6, within=pyo.Binary), 400.5
    m.output, m.rent, m.price = pyo.Var(range(48)), pyo.Var(range(48)), pyo.Var()
    m.rows.add(sum(m.output.values()) == load)
    for p in range(48):
        m.pairs.add(complements(m.output[p] >= 0, offer[p] + m.rent[p] >= m.price))
        m.pairs.add(complements(m.rent[p] >= 0, m.output[p] <= int(size[p]) * (m.x[p] if p < 6 else 1)))
    m.bill = pyo.Objective(expr=load * m.price + sum(outlay[p] * m.x[p] for p in range(6)) / 10)

    def bill(built):
        order = np.argsort(offer)
        supply = np.cumsum((size * np.r_[built, np.ones(42)])[order])
        return load * offer[order][np.searchsorted(supply, load)] + outlay @ built / 10

    report = solved(m, sparse=m.x)
    assert report.objective == pytest.approx(min(map(bill, itertools.product((0, 1), repeat=6))))
    assert "choices" in {step.stage for step in report.history} and any(values(m))


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction(transformation):
    m = variables(2, bounds=(0, 10))
    m.either = Disjunction(expr=[[m.x[0] >= 4, m.x[1] >= 4], [m.x[1] >= 9]])
    pyo.TransformationFactory(transformation).apply_to(m)
    assert solved(m, sparse=m.x).support == ("x[1]",) and m.x[1].value >= 9
    assert m.either.disjuncts[1].indicator_var.value is True


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "MC", "INC", "LOG", "BIGM_SOS1"])
def test_a_piecewise_linear_function(form):
    m = variables(2, bounds=(0, 4))
    heights = [3, 1, 4, 0.5, 2]
    m.curve = pyo.Piecewise(m.x[1], m.x[0], pw_pts=[0, 1, 2, 3, 4], f_rule=heights, pw_constr_type="EQ", pw_repn=form)
    m.rows.add(m.x[0] == 2.5)
    m.goal = pyo.Objective(expr=m.x[1])
    assert solved(m, sparse=[]).objective == pytest.approx(2.25)


@pytest.mark.parametrize(("level", "best"), [(1, 5), (2, 6), (3, 10)])
def test_a_special_ordered_set_with_either_sign(level, best):
    m = variables(5, bounds=(-1, 1))
    m.choice = pyo.SOSConstraint(var=m.x, sos=level)
    m.goal = pyo.Objective(expr=sum(c * x for c, x in zip([4, -1, -5, 1, 3], m.x.values())), sense=pyo.maximize)
    assert solved(m, sparse=[]).objective == pytest.approx(best)


def test_certify_holds_the_integers_and_checks_them():
    m = variables(2, initialize=1)
    m.x[0].domain = pyo.Integers
    m.goal = pyo.Objective(expr=(m.x[0] - 1.3) ** 2 + (m.x[1] - m.x[0]) ** 2)
    assert certify(m, sparse=[]).s_stationary
    m.x[0].set_value(1.3, skip_validation=True)
    found = certify(m, sparse=[])
    assert (found.feasible, found.worst_row) == (False, "x[0]") and math.isclose(found.residual, 0.3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: solve(m, method="dca"), "'x.0.' is discrete, and the paper's method 'dca' takes continuous"),
        (lambda m: pyo.TransformationFactory("sparsecc.relax").apply_to(m), "sparsecc.relax takes continuous"),
        (lambda m: pyo.SolverFactory("sparsecc.ipopt").solve(m), "sparsecc.ipopt takes continuous"),
        (lambda m: solve(m, sparse=count(m.x, reference=0.5)), "'x.0.' has the reference 0.5"),
    ],
)
def test_what_cannot_take_integers_says_so(call, words):
    m = variables(1, within=pyo.Binary)
    m.rows.add(m.x[0] >= 1)
    before = snapshot(m)
    with pytest.raises(ModelError, match=words):
        call(m)
    assert snapshot(m) == before


def test_a_domain_with_gaps_is_refused():
    m = variables(1, within=pyo.RangeSet(0, 10, 5))
    with pytest.raises(ModelError, match=r"'x\[0\]' has a domain with gaps"):
        solve(m)
