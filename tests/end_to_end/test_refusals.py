"""What cannot be solved as written is refused by name, by every way in, and the model stays as it was."""

import math

import pyomo.environ as pyo
import pytest
from helpers import snapshot, solve, solved, two_suppliers, variables
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import ModelError, certify

RELAX = pyo.TransformationFactory("sparsecc.relax")


@pytest.fixture(params=[solve, certify, RELAX.apply_to, RELAX.create_using], ids=lambda call: call.__name__)
def refuses(request):
    def check(model, pattern, error=ModelError, **options):
        before = snapshot(model)
        with pytest.raises(error, match=pattern):
            request.param(model, **options)
        assert snapshot(model) == before

    return check


@pytest.mark.parametrize(
    ("sides", "mend"),
    [
        (lambda x, y: (x - 1 == 0, y >= 0), "two inequalities"),
        (lambda x, y: (y >= 0, x == 1), "two inequalities"),
        (lambda x, y: (x == 1, y == 1), "Constraint"),
        (lambda x, y: (x + y >= 0, y), "single inequality"),
        (lambda x, y: (x, y), "another"),
        (lambda x, y: (pyo.inequality(0, x, 1), y >= 0), "bare expression"),
        (lambda x, y: (pyo.inequality(y, x, 1), y), "variable bound"),
        (lambda x, y: (x > 0, y >= 0), "strict"),
        (lambda x, y: (True, y >= 0), "mutable=True"),
        (lambda x, y: (None, y >= 0), "NoneType"),
        (lambda x, y: (x >= 0, pyo.floor(y) >= 0), "'floor'"),
        (lambda x, y: (x >= 0, pyo.Expr_if(x >= 1, x, y) >= 0), "differentiate"),
        (lambda x, y: (x >= 0, math.nan * y >= 0), "NaN"),
        (lambda x, y: (x >= 0, y >= math.nan), "NaN"),
        (lambda x, y: (x >= 0, pyo.exp(math.nan * y) >= 1), "NaN"),
        (lambda x, y: ((math.nan, x, 1), y), "NaN"),
    ],
)
def test_pairs(refuses, sides, mend):
    model = variables(2, initialize=1)
    model.bad = Complementarity(expr=complements(*sides(*model.x.values())))
    refuses(model, f"'bad'.*{mend}")


@pytest.mark.parametrize(
    ("component", "mend"),
    [
        (lambda m: pyo.Var(initialize=math.nan), "finite value"),
        (lambda m: pyo.Var(bounds=(math.nan, None)), "NaN"),
        (lambda m: pyo.Constraint(expr=m.x[0] <= math.nan), "NaN"),
        (lambda m: Disjunction(expr=[[m.x[0] == 0], [m.x[1] == 0]]), "Complementarity"),
        (lambda m: pyo.LogicalConstraint(expr=m.flag), "deactivate"),
        (lambda m: pyo.Constraint(expr=m.outside(m.x[0]) == 1), "differentiate"),
        (lambda m: pyo.Constraint(expr=m.missing * m.x[0] == 1), "'missing'"),
        (lambda m: pyo.Constraint(expr=m.x[0] / m.zero == 1), "zero"),
        (lambda m: pyo.Objective([1, 2], rule=lambda m, k: k * m.x[0]), "Deactivate all but one"),
        (lambda m: DerivativeVar(m.state), "Discretise"),
    ],
)
def test_components(refuses, component, mend):
    model = two_suppliers()
    model.flag, model.outside = pyo.BooleanVar(), pyo.ExternalFunction(math.gamma)
    model.missing, model.zero = pyo.Param(mutable=True, initialize=math.nan), pyo.Param(mutable=True, initialize=0)
    model.time = ContinuousSet(bounds=(0, 1))
    model.state = pyo.Var(model.time)
    model.bad = component(model)
    refuses(model, f"'bad.*{mend}")


def test_an_abstract_model(refuses):
    refuses(pyo.AbstractModel(name="draft"), "'draft' is abstract.*create_instance")


def test_a_sparse_variable_from_another_model(refuses):
    other = two_suppliers()
    refuses(two_suppliers(), r"'x\[0\]'.*another model", sparse=other.x)


@pytest.mark.parametrize("sparse", [3, "nothing", "x[", [None]])
def test_something_else_as_sparse(refuses, sparse):
    refuses(two_suppliers(), "`sparse` got.*Pass a Var", sparse=sparse)


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"sparsity_wieght": 1}, "Did you mean 'sparsity_weight'"),
        ({"nu": 0}, r"'nu'.*\(0, inf\)"),
        ({"nu": math.nan}, "'nu'"),
        ({"sparsity_weight": -1}, r"'sparsity_weight'.*\[0, inf\)"),
    ],
)
def test_options(refuses, options, pattern):
    refuses(two_suppliers(), pattern, ValueError, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "exakt"},
        {"p": 1.5},
        {"seed": 0.5},
        {"effort": -1},
        {"timelimit": -1},
        {"tolerance": "tight"},
        {"executor": 4},
        {"nlp_options": "tol=1"},
        {"logfile": "no/such/folder/log.txt"},
    ],
)
def test_solver_options(options):
    with pytest.raises(ValueError, match=f"'{next(iter(options))}'"):
        solve(two_suppliers(), **options)


@pytest.mark.parametrize("name", ["simple_nonlinear", "simple_disjunction", "standard_form", "nl"])
def test_a_model_that_an_mpec_transformation_rewrote(refuses, name):
    model = two_suppliers()
    pyo.TransformationFactory(f"mpec.{name}").apply_to(model)
    refuses(model, "'pairs'.*mpec.*create_using")


def test_a_relaxed_model_is_not_solved_without_its_pairs(refuses):
    refuses(RELAX.create_using(two_suppliers()), "'sparsecc'.*reverse=token")


def test_a_model_that_mpec_nlp_solved_is_read_correctly(pounce):
    model = two_suppliers()
    pyo.SolverFactory("mpec_nlp").solve(model, options={"solver": pounce})
    assert model.pairs[1].component("ccon") is not None
    assert certify(model).feasible
    assert solved(model).values == (2,)


def test_deactivated_and_fixed_offenders_are_no_obstacle():
    model = two_suppliers()
    model.choice = pyo.SOSConstraint(var=model.x, sos=1)
    model.choice.deactivate()
    model.switch = pyo.Var(within=pyo.Binary)
    model.switch.fix(1)
    model.rows.add(model.x[0] <= pyo.floor(model.switch + 0.5))
    assert solved(model).support == ("x[1]",)


@pytest.mark.parametrize(("term", "name"), [(lambda x: pyo.atan(x), "atan"), (lambda x: x**x, "variable power")])
def test_the_exact_method_names_what_scip_lacks(term, name):
    model = variables(1)
    model.bad = pyo.Constraint(expr=term(model.x[0]) == 1.2)
    with pytest.raises(ModelError, match=f"'bad' uses .*{name}"):
        solve(model, method="exact")
    assert solved(model).nonzeros == 1
