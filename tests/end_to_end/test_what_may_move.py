"""Repairs and conflicts stay true where reading a model could rely on a value that is about to change."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, seeds, snapshot, solve, solved, variables, with_pairs
from known_optima import weighted
from pyomo.mpec import Complementarity, complements
from scipy.optimize import linprog

from pyomo_sparsecc import repair


class BrokenPlan:
    """A block with an ordered set, a range and rows on its parent's variables. Two bounds keep it from its solution."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.level, self.point = 1 + seed % 2, np.r_[np.zeros(4), rng.integers(0, 4, 2)]
        first = rng.integers(3)
        self.point[first : first + self.level] = rng.integers(-3, 4, self.level)
        self.rows = rng.integers(-2, 3, (3, 6))
        self.rows[~self.rows.any(axis=1), 0] = 1
        self.lower, self.upper = np.minimum(self.point, 0), np.maximum(self.point, rng.choice([0, 4], 6))
        for j in rng.permutation(np.flatnonzero(self.point))[:2]:
            (self.lower if self.point[j] < 0 else self.upper)[j] = 0

    def model(self, by_parameters):
        m = variables(6)
        m.floor, m.cap = (pyo.Param(range(6), initialize=dict(enumerate(e)), mutable=True) for e in self.ends)
        for j, x in m.x.items():
            x.bounds = (m.floor[j], m.cap[j]) if by_parameters else (m.floor[j].value, m.cap[j].value)
        m.x[4].domain = pyo.NonNegativeReals if by_parameters else pyo.Reals
        m.site = pyo.Block()
        m.site.choice = pyo.SOSConstraint(rule=lambda _: [m.x[j] for j in range(4)], sos=self.level)
        sums = [weighted(row, m.x.values()) == float(row @ self.point) for row in self.rows]
        m.site.rows = pyo.Constraint(range(3), rule=lambda _, k: sums[k])
        return m

    @property
    def ends(self):
        return self.lower.tolist(), self.upper.tolist()

    def has_solution(self, names):
        box = np.where(np.isin(BOUNDS, list(names)).reshape(6, 2), np.transpose(self.ends), [-np.inf, np.inf])
        rows = self.rows[[k for k in range(3) if f"site.rows[{k}]" in names]]
        windows = [range(k, k + self.level) for k in range(5 - self.level)] if "site.choice" in names else [range(4)]
        zeros = (np.eye(6)[[j for j in range(4) if j not in window]] for window in windows)
        return any(
            linprog(np.zeros(6), A_eq=np.r_[rows, z], b_eq=np.r_[rows @ self.point, 0 * z[:, 0]], bounds=box).success
            for z in zeros
        )


BOUNDS = [f"x[{j}].{end}" for j in range(6) for end in ("lb", "ub")]
ROWS = {"site.choice", *(f"site.rows[{k}]" for k in range(3))}


@pytest.mark.parametrize("seed", seeds(8))
def test_conflicts_and_repairs_agree_with_enumeration(seed):
    case, by_parameters = BrokenPlan(seed), seed % 3 == 0
    m = case.model(by_parameters)
    conflict = set(solve(m.site).report.conflict)
    assert bool(conflict) != case.has_solution({*ROWS, *BOUNDS})
    if conflict:
        assert not case.has_solution(conflict) and all(case.has_solution(conflict - {name}) for name in conflict)
    movable = [name for name in BOUNDS if name != "x[4].lb" or not by_parameters]
    subsets = itertools.chain(*(itertools.combinations(movable, k) for k in range(3)))
    fewest = next(len(moved) for moved in subsets if case.has_solution({*ROWS, *BOUNDS} - {*moved}))
    before, found = snapshot(m), repair(m.site, [m.floor, m.cap] if by_parameters else m.x)
    assert snapshot(m) == before and (len(found.shifts), found.proven_fewest) == (fewest, True)
    for name, shift in found.shifts.items():
        if by_parameters:
            m.find_component(name).value += shift
        else:
            x = m.find_component(name[:-3])
            x.bounds = x.lb + shift * name.endswith("lb"), x.ub + shift * name.endswith("ub")
    solved(m)


def test_the_domain_stays_part_of_a_range_whose_bound_moves():
    m = with_pairs([FREE], lambda x: [], lambda x: [x >= 2])
    m.floor = pyo.Param(initialize=2, mutable=True)
    m.output = pyo.Var(within=pyo.NonNegativeReals, bounds=(m.floor, 10))
    m.runs = Complementarity(expr=complements(m.x[0] - 1, m.output))
    m.rows.add(m.output >= m.floor + 1)
    assert repair(m, m.floor).shifts == {"floor": pytest.approx(-3)}


def test_an_exponent_that_may_move_leaves_the_base_its_sign():
    m = variables(1, bounds=(-3, -1))
    m.power, m.limit = (pyo.Param(initialize=value, mutable=True) for value in (2, 0))
    m.rows.add(m.x[0] ** m.power <= m.limit)
    found = repair(m, [m.power, m.limit])
    assert found.lower_bound <= 1 and "that is proven" not in found.message


def test_a_whole_exponent_takes_a_negative_base():
    m = with_pairs([(-3, -1), (1, 3)], lambda *x: [], lambda x, n: [x**n >= 4])
    m.x[1].domain = pyo.Integers
    assert "proven infeasible" not in solve(m, effort=0).report.message


@pytest.mark.parametrize(
    ("domain", "start", "need", "expected"),
    [
        ({1, 2, 4, 8}, 1, 3.3, 4),
        ({0.1, 0.3, 0.7}, 0.1, 0.2, 0.3),
        (pyo.RangeSet(0, 20, 5), 5, 11, 15),
        (pyo.PercentFraction, 0.3, 1, 1),
        ({1, 2}, 1, 3, None),
    ],
)
def test_a_parameter_stays_within_its_domain(domain, start, need, expected):
    m = with_pairs([PLUS], lambda x: [], lambda x: [x >= need])
    m.lanes = pyo.Param(initialize=start, within=domain, mutable=True)
    m.rows.add(m.x[0] <= m.lanes)
    found = repair(m, m.lanes)
    assert (found.shifts and start + found.shifts["lanes"]) == expected
    assert ("that is proven" in found.message) == (expected is None)


def test_a_parameter_keeps_off_an_open_end_and_minds_its_rule():
    m = with_pairs([PLUS], lambda x: [])
    m.fee = pyo.Param(initialize=1, within=pyo.PositiveReals, mutable=True)
    m.toll = pyo.Param(initialize=1, mutable=True, validate=lambda _, value: value >= 1)
    m.rows.add(m.x[0] + m.fee * m.toll <= 0)
    assert 0 < 1 + repair(m, m.fee).shifts["fee"] < 1e-6
    assert (found := repair(m, m.toll)).shifts is None and "'toll'" in found.message and "validate" in found.message


def test_a_repair_that_moves_nothing_says_so():
    m = with_pairs([FREE] * 2, lambda x, y: [], lambda x, y: [x + y == 1, x - y == 1 / 3, 2 * x == 1.333333])
    assert repair(m).message == "The model has a solution as it is."
