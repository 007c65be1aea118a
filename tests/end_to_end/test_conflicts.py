"""Why there is no solution, and what would give one."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, seeds, snapshot, solve, solved, variables, with_pairs
from pyomo.mpec import Complementarity, complements
from scipy.optimize import linprog

from pyomo_sparsecc import ModelError, repair


class RandomSystem:
    """Four variables in a box, two pairs and five inequalities. Most such systems have no solution."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.rows = rng.integers(-2, 3, (7, 4)) + 3 * np.eye(4, dtype=int)[rng.integers(0, 4, 7)] * rng.choice(
            [-1, 1], (7, 1)
        )
        self.rows[~self.rows.any(axis=1), 0] = 1
        self.limits = rng.integers(-2, 7, 7)

    def model(self):
        m = variables(4, bounds=(-2, 3))
        sums = [sum(int(a) * m.x[j] for j, a in enumerate(row)) for row in self.rows]
        for k in range(2):
            m.pairs.add(complements(m.x[k] >= 0, sums[k] >= int(self.limits[k]) - 4))
        for k in range(2, 7):
            m.rows.add(sums[k] >= int(self.limits[k]))
        return m

    def has_solution(self, names):
        box = [(-2 if f"x[{j}].lb" in names else None, 3 if f"x[{j}].ub" in names else None) for j in range(4)]
        pairs = [k for k in range(2) if f"pairs[{k + 1}]" in names]
        rows, limits = np.r_[self.rows, np.eye(4)[:2]], np.r_[self.limits - 4 * (np.arange(7) < 2), 0, 0]
        kept = [*pairs, *(7 + k for k in pairs), *(k for k in range(2, 7) if f"rows[{k - 1}]" in names)]
        branches = map(list, itertools.product(*((k, 7 + k) for k in pairs)))
        return any(linprog(np.zeros(4), -rows[kept], -limits[kept], rows[z], limits[z], box).success for z in branches)


ROWS = [f"rows[{k}]" for k in range(1, 6)]
OTHERS = {"pairs[1]", "pairs[2]", *(f"x[{j}].{end}" for j in range(4) for end in ("lb", "ub"))}


@pytest.mark.parametrize("seed", seeds(6))
def test_a_conflict_is_irreducible_and_a_repair_is_the_fewest(seed):
    case = RandomSystem(seed)
    m = case.model()
    report = solve(m).report
    conflict = set(report.conflict)
    assert bool(conflict) != case.has_solution({*ROWS, *OTHERS})
    if conflict:
        assert not case.has_solution(conflict) and "cut short" not in report.message
        assert all(case.has_solution(conflict - {name}) for name in conflict)
    before, found = snapshot(m), repair(m)
    assert snapshot(m) == before
    enough = (
        k for k in range(6) for kept in itertools.combinations(ROWS, 5 - k) if case.has_solution({*kept, *OTHERS})
    )
    if (fewest := next(enough, None)) is None:
        assert found.shifts is None and "that is proven" in found.message
        return
    assert (len(found.shifts), found.lower_bound, found.proven_fewest) == (fewest, fewest, True)
    for name, shift in found.shifts.items():
        row = m.find_component(name)
        row.set_value(row.body >= row.lb + shift)
    solved(m)


def test_a_conflict_comes_through_presolve():
    m = variables(4)
    m.pairs.add(complements(m.x[0] >= 0, m.x[1] >= 0))
    for row in (m.x[1] == abs(m.x[2]) + 1, m.x[0] >= 2, m.x[3] == m.x[0] + m.x[2]):
        m.rows.add(row)
    assert set(solve(m).report.conflict) == {"pairs[1]", "rows[1]", "rows[2]"}


def test_a_fixed_value_outside_its_bounds():
    m = variables(1, bounds=(0, 1))
    m.x[0].fix(3, skip_validation=True)
    assert solve(m).report.conflict == ("x[0].ub",)
    assert repair(m, relax=m.x).shifts == {"x[0]": -2}


def test_the_domain_of_the_objective_takes_part():
    m = with_pairs([FREE], lambda x: [], lambda x: [x <= -1], lambda x: pyo.sqrt(x))
    assert set(solve(m).report.conflict) == {"rows[1]", "goal"}


def test_a_long_conflict_is_shortened_in_the_message():
    m = variables(60, bounds=(0, 1))
    m.rows.add(sum(m.x.values()) >= 61)
    report = solve(m).report
    assert len(report.conflict) == 61 and "and 55 more." in report.message and "cut short" not in report.message
    assert json.loads(json.dumps(report.to_dict()))["conflict"] == list(report.conflict)


def test_a_stored_report_has_no_conflict():
    stored = pickle.loads((Path(__file__).parents[1] / "stored" / "report_format_1.pickle").read_bytes())
    assert stored.conflict == () and stored.to_dict()["conflict"] == []


def test_prices_without_a_numeraire_are_named():
    m = variables(2, bounds=(0.1, None), initialize=1)
    m.rows.add(pyo.exp(m.x[0] / m.x[1]) == 3)
    m.rows.add(pyo.exp(m.x[1] / m.x[0]) == 3)
    message = solve(m, sparse=[], effort=0).report.message
    assert "numeraire" in message and "x[0]" in message and "repair" in message


def test_a_row_too_many_and_a_variable_too_many_are_named():
    m = variables(4)
    for row in (m.x[0] + m.x[1] == 1, m.x[0] - m.x[1] == 1, m.x[0] + 3 * m.x[1] == 5, m.x[2] + m.x[3] == 1):
        m.rows.add(row)
    message = solve(m).report.message
    assert "x[2], x[3] are 1 more than their equations" in message
    assert "rows[1], rows[2], rows[3] are 1 more than their variables" in message


def plant(capacity):
    """It must make 5, which it does only up to its capacity, at a price of at most 10."""
    m = pyo.ConcreteModel()
    m.capacity, m.cost = pyo.Param(initialize=capacity, mutable=True), pyo.Param(initialize=4, mutable=True)
    m.output, m.price = pyo.Var(within=pyo.NonNegativeReals, bounds=(0, m.capacity)), pyo.Var(bounds=(None, 10))
    m.offer = Complementarity(expr=complements(m.cost - m.price, m.output))
    m.demand = pyo.Constraint(expr=m.output == 5)
    return m


@pytest.mark.parametrize("capacity", [0, 3])
def test_a_bound_moves_together_with_the_range_that_it_gives(capacity):
    m = plant(capacity)
    assert repair(m, relax=m.capacity).shifts == {"capacity": pytest.approx(5 - capacity)}
    assert repair(m, relax=[m.output, m.price]).shifts == {"output.ub": pytest.approx(5 - capacity)}
    assert repair(m, timelimit=60).shifts == {"demand": pytest.approx(capacity - 5)}


def test_a_repair_out_of_time_claims_nothing():
    found = repair(plant(3), timelimit=0)
    assert found.shifts is None and "stopped" in found.message and "not proven" in found.message


def test_a_repair_prints_and_is_stored():
    found = repair(m := plant(3), relax=m.capacity)
    assert str(found) == "Moving 1 thing gives a solution, proven fewest.\n  capacity  +2"
    assert "<td" in found._repr_html_() and pickle.loads(pickle.dumps(found)) == found


def test_nothing_that_may_move_helps():
    found = repair(m := plant(3), relax=m.cost)
    assert (found.shifts, found.proven_fewest) == (None, False) and "Nothing in `relax` can mend" in str(found)


def test_a_nonlinear_model_with_a_parameter_that_must_stay_whole():
    m = with_pairs([PLUS, PLUS], lambda x, y: [(x, y)], lambda x, y: [x + y >= 2.5])
    m.radius = pyo.Param(initialize=1, within=pyo.PositiveIntegers, mutable=True)
    m.rows.add(m.x[0] ** 2 + m.x[1] ** 2 <= m.radius**2)
    assert repair(m, relax=m.radius).shifts == {"radius": 2}


@pytest.mark.parametrize(
    ("relax", "words"),
    [
        (lambda m: m.constant, "'constant' is not mutable.*mutable=True"),
        (lambda m: m.table[1], "plain number unless the Param has mutable=True"),
        (lambda m: m.unused, "'unused' is in no active pair"),
        (lambda m: m.offer, "got .*'offer'. Pass constraints"),
        (lambda m: m.free, "'free' has no bound"),
        (lambda m: plant(1).demand, "another model"),
    ],
)
def test_bad_input_names_the_thing_and_the_mend(relax, words):
    m = plant(3)
    m.constant, m.table = pyo.Param(initialize=1), pyo.Param([1], initialize=1)
    m.unused, m.free = pyo.Param(initialize=1, mutable=True), pyo.Var()
    before = snapshot(m)
    with pytest.raises(ModelError, match=words):
        repair(m, relax=relax(m))
    assert snapshot(m) == before
