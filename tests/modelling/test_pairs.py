"""The forms that GAMS and JuMP users write."""

import pyomo.environ as pyo
import pyomo.kernel
import pytest
from helpers import solve, values, variables
from pyomo.mpec import complements

from pyomo_sparsecc import ModelError


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("bounds", "root", "expected"),
    [((0, 1), 2, 1), ((0, 1), -2, 0), ((0, 3), 2, 2), ((None, 1), 2, 1), ((3, None), 2, 3), ((None, None), -2, -2)],
)
def test_a_function_against_a_lone_variable(order, bounds, root, expected):
    model = variables(1, bounds=bounds)
    model.pairs.add(complements(*(3 * (model.x[0] - root), model.x[0])[::order]))
    assert solve(model).report.termination == "optimal" and values(model) == [expected]


def test_a_fixed_variable_drops_its_function():
    model = variables(2)
    model.x[0].fix(1)
    model.pairs.add(complements(model.x[1] - 7, model.x[0]))
    model.rows.add(model.x[1] == 2)
    assert solve(model).report.values == (2,)


@pytest.mark.parametrize(("side", "expected"), [(lambda x: x >= 3, 3), (lambda x: x <= 1, 1), (lambda x: x <= 5, 2)])
def test_a_bare_expression_against_one_bound(side, expected):
    model = variables(1)
    model.pairs.add(complements(side(model.x[0]), model.x[0] - 2))
    assert solve(model).report.values == (expected,)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_an_equality_keeps_pyomos_meaning_and_the_message_explains_it(is_fixed):
    model = variables(1, bounds=(None if is_fixed else 0, None), initialize=0)
    model.x[0].fixed = is_fixed
    model.pairs.add(complements(model.x[0] + 4 == 0, model.x[0]))
    message = solve(model).report.message
    assert "proven infeasible" in message and "GAMS" in message and "complements(F, x[0])" in message


def test_expr_if_on_a_parameter_is_read_at_each_solve():
    model = variables(1)
    model.season = pyo.Param(mutable=True, initialize=1)
    model.pairs.add(complements(model.x[0] >= 0, model.x[0] >= pyo.Expr_if(model.season >= 2, 5, 3 - model.x[0])))
    assert solve(model).report.values == (1.5,)
    model.season = 2
    assert solve(model).report.values == (5,)


def test_an_empty_range_is_infeasible():
    model = variables(1)
    model.pairs.add(complements(pyo.inequality(2, model.x[0], 1), model.x[0] - 3))
    assert "proven infeasible" in solve(model).report.message


def test_a_kernel_model_is_refused_by_name():
    with pytest.raises(ModelError, match="kernel"):
        solve(pyomo.kernel.block())
