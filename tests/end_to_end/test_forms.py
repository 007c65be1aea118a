"""The forms that people write, each through the solver, `certify` and the transformation."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from families import planted
from helpers import solve, solved, two_suppliers, values, variables
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import certify
from pyomo_sparsecc.problems import from_matrices


def check(model, expected, **options):
    report = solved(model, **options)
    assert values(model) == pytest.approx(expected, rel=1e-8, abs=0)
    assert certify(model, **options).feasible
    relaxed = pyo.TransformationFactory("sparsecc.relax").create_using(model, sigma=0, **options)
    for row in relaxed.component_data_objects(pyo.Constraint, active=True):  # the solution is its start
        assert min(row.lslack(), row.uslack()) >= -1e-6, row.name
    return report


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("first", [lambda x: x >= 0, lambda x: -x <= 0, lambda x: 2 * x >= x])
@pytest.mark.parametrize("second", [lambda x: x >= 2, lambda x: 2 - x <= 0, lambda x: 3 * x >= x + 4])
def test_two_inequalities_in_any_direction_and_order(first, second, swap):
    model = variables(1)
    model.pairs.add((first(model.x[0]), second(model.x[0]))[:: -1 if swap else 1])
    check(model, [2])


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(
    ("lower", "upper", "root", "expected"),
    [
        (1, 3, 2, 2),
        (1, 3, -5, 1),
        (1, 3, 7, 3),
        (2, 2, 7, 2),
        (1, math.inf, -5, 1),
        (1, math.inf, 7, 7),
        (-math.inf, 3, 7, 3),
        (-math.inf, math.inf, -4, -4),
    ],
)
def test_a_range_with_mutable_bounds_and_a_free_expression(lower, upper, root, expected, swap):
    model = variables(1)
    model.ends = pyo.Param([0, 1], mutable=True, initialize={0: lower, 1: upper})
    sides = pyo.inequality(model.ends[0], model.x[0], model.ends[1]), model.x[0] - root
    model.pairs.add(complements(*sides[:: -1 if swap else 1]))
    check(model, [expected])


def test_an_equality_with_a_free_expression_is_just_the_equality():
    model = variables(2)
    model.pairs.add(complements(model.x[1], model.x[0] == 3))
    check(model, [3, 0])


def test_a_tuple_is_a_range():
    model = variables(1)
    model.pairs.add(((None, model.x[0], 3), model.x[0] - 5))
    assert solve(model).report.values == (3,)


def test_skips_blocks_and_deactivated_parts():
    model = variables(3)
    model.outer = pyo.Block()
    model.outer.inner = pyo.Block([1, "two"])
    model.outer.inner[1].pair = Complementarity(
        [0, "skipped", 2],
        rule=lambda _, j: Complementarity.Skip if j == "skipped" else (model.x[j] >= 0, model.x[j] >= 1),
    )
    model.outer.inner[1].pair[2].deactivate()
    model.outer.inner["two"].pair = Complementarity(expr=complements(model.x[1] >= 0, model.x[1] >= 1))
    model.outer.inner["two"].own = pyo.Var(within=pyo.Binary, initialize=1)
    model.outer.inner["two"].deactivate()
    assert check(model, [1, 0, 0]).support == ("x[0]",)
    assert model.outer.inner["two"].own.value == 1


def test_named_expressions_references_fixed_variables_and_units():
    model, metre = variables(3, units=pyo.units.m), pyo.units.m
    model.x[2].fix(2)
    model.length = pyo.Param(mutable=True, initialize=0.006, units=pyo.units.km)
    model.total = pyo.Expression(expr=model.x[2] * model.x[0])
    model.view = pyo.Reference(model.x[:])
    model.pairs.add((model.view[0] >= 0 * metre, model.total / metre >= pyo.units.convert(model.length, metre)))
    model.pairs.add((model.x[2] >= 0, model.x[1] + 1 * metre >= model.x[2]))  # a fixed variable is no bound
    assert check(model, [3, 1, 2], sparse=model.view).nonzeros == 2


def test_domains_and_unused_variables():
    model = variables(3, within=pyo.NonNegativeReals, initialize=5)
    model.x[2].setlb(1)
    model.rows.add(model.x[0] ** 2 == 4)
    model.idle = pyo.Var()
    assert check(model, [2, 0, 1], sparse=model.x).proven_sparsest
    assert model.idle.value is None


@pytest.mark.parametrize(("constant", "expected"), [(1, 2), (0, 0)])
def test_a_constant_side(constant, expected):
    model = variables(1)
    model.constant = pyo.Param(mutable=True, initialize=constant)
    model.pairs.add(complements(model.constant >= 0, model.x[0] <= 2))
    check(model, [expected])


def test_a_side_that_collapses_to_false_is_infeasible():
    model = variables(1)
    model.pairs.add(complements(False, model.x[0] >= 0))
    report = solve(model).report
    assert "proven infeasible" in report.message and report.worst_row == "pairs[1]"


def test_a_model_without_pairs_gets_the_sparsest_solution_of_its_constraints():
    model = variables(3)
    model.rows.add(model.x[0] + 0.1 * model.x[2] == 1)
    model.rows.add(model.x[1] + 0.1 * model.x[2] == 1)
    assert check(model, [0, 0, 10]).proven_sparsest


@pytest.mark.parametrize("size", [0, 2])
def test_a_model_without_rows(size):
    assert check(variables(size), [0] * size).termination == "optimal"


FUNCTIONS = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
FUNCTIONS += ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_smooth_function(name):
    model, root = variables(2, bounds=(-1.4, 1.4)), 1.3 if name == "acosh" else 0.7
    model.rows.add(getattr(pyo, name)(model.x[0]) == getattr(math, name)(root))
    model.pairs.add(complements(model.x[1] >= 0, model.x[0] >= 0))
    check(model, [root, 0])


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        (lambda x, y: pyo.log(x - 1000) >= 0, 1001),
        (lambda x, y: pyo.sqrt(x - y - 50) >= 2, 54),
        (lambda x, y: pyo.log(pyo.log(x - y)) >= 0, math.e),
        (lambda x, y: 1 / x <= 0.25, 4),
        (lambda x, y: x**1.5 >= 8, 4),
        (lambda x, y: 2**x >= 8, 3),
        (lambda x, y: x * abs(x) >= 4, 2),
    ],
)
@pytest.mark.parametrize("start", [None, -3])
def test_a_start_outside_the_domain(side, expected, start):
    model = variables(2, initialize=start)
    model.pairs.add(complements(model.x[0] >= 0, side(model.x[0], model.x[1])))
    model.rows.add(model.x[1] == 0)
    check(model, [expected, 0])


def test_an_exact_zero_on_the_edge_of_a_domain():
    model = variables(2)
    model.rows.add(pyo.sqrt(model.x[0]) + 2 * pyo.sqrt(model.x[1]) == 2)
    model.rows.add(model.x[0] <= 3)
    check(model, [0, 1])


@pytest.mark.parametrize("kept", [0, 1])
def test_given_values_are_the_warm_start(kept):
    model = two_suppliers()
    model.x.set_values({kept: 2.0, 1 - kept: 0.0})
    assert solved(model).support == (f"x[{kept}]",)


@pytest.mark.parametrize("seed", range(3))
def test_units_do_not_change_a_unique_support(seed):
    rng = np.random.default_rng(seed)
    A, C = rng.standard_normal((2, 30, 50))
    x = np.r_[rng.uniform(1, 2, 4), np.zeros(46)]
    b, d = A @ x - (np.arange(30) < 12), C @ x - (np.arange(30) >= 18)
    g, h, units = (10 ** rng.uniform(-6, 6, size) for size in (30, 30, 50))
    model = from_matrices(g[:, None] * A / units, g * b, h[:, None] * C / units, h * d)
    check(model, x * units)


def test_a_tiny_value_that_the_system_needs_is_kept():
    model = variables(3)
    model.pairs.add(complements(model.x[0] >= 0, model.x[0] >= 1e-9))
    model.pairs.add(complements(model.x[1] >= 0, model.x[1] + model.x[0] >= 5))
    check(model, [1e-9, 5 - 1e-9, 0])


def test_rounded_data_is_solved_within_the_tolerance_and_nothing_is_called_proven():
    model = variables(2)
    model.rows.add(3 * model.x[0] + model.x[1] == 1)
    model.rows.add(model.x[0] + model.x[1] / 3 == 0.3333333)
    report = solved(model)
    assert (report.nonzeros, report.proven_sparsest) == (1, False)
    assert solve(model, tolerance=1e-9).report.termination == "infeasible"


def test_a_sum_of_100_000_terms():
    model = variables(100_000)
    model.x.fix(1e-5)
    model.x[0].unfix()
    model.pairs.add(complements(model.x[0] >= 0, sum(model.x.values()) >= 3))
    assert solved(model).values == pytest.approx([2.00001])


@pytest.mark.parametrize("step", [lambda e: (e + 1) / 2, lambda e: pyo.sin(e) / 2 + 0.5])
def test_deep_nesting(step):
    model = variables(2, initialize=1)
    nested = model.x[0]
    for _ in range(3000):
        nested = step(nested)
    model.pairs.add(complements(model.x[1] >= 0, model.x[1] >= nested))
    assert solved(model).support == ("x[1]",)


@pytest.mark.parametrize(
    "choose", [lambda m: m.x[0], lambda m: [m.x[0]], lambda m: "x[0]", lambda m: (v for v in [m.x[0], m.x[0]])]
)
def test_ways_to_say_what_counts(choose):
    model = two_suppliers()
    report = solved(model, sparse=choose(model))
    assert (values(model), report.nonzeros, report.counted) == ([0, 2], 0, 1)


def test_a_slice_says_what_counts():
    model = pyo.ConcreteModel()
    model.y = pyo.Var([0, 1], ["dear", "free"])
    model.need = pyo.Constraint([0, 1], rule=lambda m, i: sum(m.y[i, :]) == 1)
    assert solved(model, sparse=model.y[:, "dear"]).nonzeros == 0
    assert model.y[1, "free"].value == 1


def test_a_block_can_be_solved_alone():
    model = pyo.ConcreteModel()
    model.first, model.second = two_suppliers(), planted(0, 3, 4, 1)[0]
    assert solved(model.first).nonzeros == 1
    assert values(model.second) == [None] * 4
