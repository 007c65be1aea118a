"""Small models and independent checks that the tests share."""

import io

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.mpec import Complementarity, ComplementarityList, complements

import pyomo_sparsecc  # noqa: F401
from pyomo_sparsecc.problems import from_matrices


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


def lcp(matrix, offset):
    return from_matrices(np.eye(len(offset)), np.zeros(len(offset)), matrix, -np.asarray(offset, float))


def game(seed, strategies):
    first, second = np.random.default_rng(seed).integers(1, 100, (2, strategies, strategies))
    zero = np.zeros_like(first)
    return lcp(np.block([[zero, first], [second, zero]]), -np.ones(2 * strategies))


def planted(seed, pairs, size, nonzeros, curve=None):
    """Unrelated Gaussian sides around a sparse solution; `curve` adds a nonlinear term to each G."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.r_[rng.choice([-1, 1], nonzeros) * rng.uniform(1, 2, nonzeros), np.zeros(size - nonzeros)])
    model = variables(size, initialize=dict(enumerate(x.tolist())))
    for i in range(pairs):
        g, h = (pyo.quicksum(a * v for a, v in zip(rng.standard_normal(size).tolist(), model.x.values())) for _ in "gh")
        g = g if curve is None else g + curve(model.x[i % size])
        model.pairs.add(complements(g >= pyo.value(g) - (i % 5 < 2), h >= pyo.value(h) - (i % 5 > 2)))
    model.x.set_values(dict.fromkeys(model.x))
    return model, x


def trade(towns, seed=0):
    """A spatial price equilibrium with many ties; some solution ships on a forest of routes."""
    rng = np.random.default_rng(seed)
    freight = abs(rng.integers(0, 8, (towns, 1)) - rng.integers(0, 8, (1, towns))).tolist()
    floor, ceiling = rng.uniform(5, 15, towns).tolist(), rng.uniform(60, 90, towns).tolist()
    m, T = pyo.ConcreteModel(), range(towns)
    m.x, m.ask, m.bid = pyo.Var(T, T), pyo.Var(T), pyo.Var(T)
    m.supply = pyo.Constraint(T, rule=lambda m, i: m.ask[i] == floor[i] + sum(m.x[i, :]))
    m.demand = pyo.Constraint(T, rule=lambda m, j: m.bid[j] == ceiling[j] - sum(m.x[:, j]))
    m.route = Complementarity(T, T, rule=lambda m, i, j: (m.x[i, j] >= 0, m.ask[i] + freight[i][j] >= m.bid[j]))
    return m


def side_by_side(models):
    whole = pyo.ConcreteModel()
    for k, model in enumerate(models):
        whole.add_component(f"part{k}", model)
    return whole
