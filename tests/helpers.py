"""Small models and independent checks that the tests share."""

import io
import os

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.mpec import Complementarity, ComplementarityList, complements

import pyomo_sparsecc  # noqa: F401

FREE, PLUS = (None, None), (0, None)


def seeds(count):
    """The first so many, unless the environment asks for others, as SEEDS="100 500" does for 500 from 100 on."""
    first, count = map(int, os.environ.get("SEEDS", f"0 {count}").split())
    return range(first, first + count)


def solve(model, **options):
    return pyo.SolverFactory("sparsecc").solve(model, **options)


def solved(model, **options):
    """The report of a solve that must succeed, after checking the point without the package's help."""
    results = solve(model, **options)
    assert pyo.check_optimal_termination(results), results.report
    assert residual(model) <= options.get("tolerance", 1e-6)
    return results.report


def residual(model):
    def outside(lower, value, upper):
        return max(0 if lower is None else lower - value, 0 if upper is None else value - upper)

    errors = [_pair_residual(*pair._args) for pair in model.component_data_objects(Complementarity, active=True)]
    errors += [outside(c.lb, pyo.value(c.body), c.ub) for c in model.component_data_objects(pyo.Constraint, True)]
    errors += [outside(v.lb, v.value, v.ub) for v in model.component_data_objects(pyo.Var, True) if v.value is not None]
    return max(errors, default=0.0)


def _pair_residual(first, second):
    if isinstance(first, InequalityExpression):
        return abs(min(pyo.value(side.args[1] - side.args[0]) for side in (first, second)))
    if not isinstance(first, (EqualityExpression, RangedExpression)):
        first, second = second, first
    if isinstance(first, EqualityExpression):
        return abs(pyo.value(first.args[0] - first.args[1]))
    lower, body, upper = map(pyo.value, first.args)
    return abs(body - np.clip(body - pyo.value(second), lower, upper))


def variables(count, **declaration):
    """A model with `x[0..count)`, and empty lists `pairs` and `rows`."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), **declaration)
    model.pairs, model.rows = ComplementarityList(), pyo.ConstraintList()
    return model


def values(model):
    return [variable.value for variable in model.x.values()]


def snapshot(model):
    """Everything that a failed call must leave as it was."""
    text = io.StringIO()
    model.pprint(ostream=text)
    return text.getvalue()


def two_suppliers():
    """x0 + x1 = 2 with both at most 3: a segment of solutions, whose two ends have one nonzero."""
    model = variables(2, bounds=(None, 3))
    for j in range(2):
        model.pairs.add(complements(model.x[j] >= 0, model.x[0] + model.x[1] >= 2))
    return model


def side_by_side(models):
    whole = pyo.ConcreteModel()
    for k, model in enumerate(models):
        whole.add_component(f"part{k}", model)
    return whole


def with_pairs(bounds, pairs, rows=lambda *x: (), goal=None):
    """A model of variables with these bounds. The functions give the sides G and H, the rows and the objective."""
    model = variables(len(bounds), bounds=lambda _, j: bounds[j])
    x = list(model.x.values())
    for g, h in pairs(*x):
        model.pairs.add(complements(g >= 0, h >= 0))
    for row in rows(*x):
        model.rows.add(row)
    if goal is not None:
        model.goal = pyo.Objective(expr=goal(*x))
    return model


def segment(size, total=10):
    """Every nonnegative x that sums to the total is a solution."""
    return with_pairs([FREE] * size, lambda *x: [(entry, sum(x) - total) for entry in x])


def market_split(products=6, retailers=50):
    """After Cornuéjols and Dawande: the retailers that come nearest to half of each demand. Its tree is huge."""
    demands = np.random.default_rng(0).integers(0, 100, (products, retailers)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(retailers), within=pyo.Binary)
    model.short = pyo.Var(range(products), bounds=(0, 5000))
    model.rows = pyo.ConstraintList()
    for row, short in zip(demands, model.short.values()):
        model.rows.add(sum(demand * x for demand, x in zip(row, model.x.values())) + short == sum(row) // 2)
    model.goal = pyo.Objective(expr=sum(model.short.values()))
    return model
