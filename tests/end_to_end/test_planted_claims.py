"""Badly scaled models around a planted solution, which refutes any false claim."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import residual, seeds, solve, variables
from pyomo.mpec import complements

CURVES = [lambda t: t**3, lambda t: pyo.exp(t / 3), lambda t: pyo.log(t + 1e-4), lambda t: 1 / (t + 1e-7)]
COEFFICIENTS = {
    "small integers": lambda rng, shape: rng.integers(1, 5, shape),
    "big-M": lambda rng, shape: rng.choice([1, 2, 3, 5, 1e6], shape),
    "six decades": lambda rng, shape: 10 ** rng.uniform(-3, 3, shape),
}


def planted(seed, kind, is_curved):
    """The model holds its solution. Each row is shifted to be tight there, or to have some slack."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 7))
    point = rng.integers(1, 6, size) * (np.arange(size) < rng.integers(1, size))
    matrix = rng.choice([-1, 0, 1], (size + 1, size)) * COEFFICIENTS[kind](rng, (size + 1, size))
    model = variables(size, bounds=(0, 50), initialize=dict(enumerate(point.tolist())))
    for j, entries in enumerate(matrix.tolist()):
        row = sum(entry * x for entry, x in zip(entries, model.x.values()))
        row += CURVES[rng.integers(4)](model.x[j % size]) if is_curved and rng.random() < 0.4 else 0
        row -= pyo.value(row)
        if j < size:
            model.pairs.add(complements(model.x[j] >= 0, row + (not point[j]) * int(rng.choice([0, 2])) >= 0))
        elif rng.random() < 0.6:
            model.rows.add(row == 0)
    if seed % 2:
        costs = rng.choice([-1, 1], size) * COEFFICIENTS[kind](rng, size)
        model.goal = pyo.Objective(expr=sum(cost * x for cost, x in zip(costs.tolist(), model.x.values())))
    return model, np.count_nonzero(point)


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("is_curved", [False, True], ids=["affine", "curved"])
@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_no_claim_is_refuted(kind, is_curved, seed):
    model, nonzeros = planted(seed, kind, is_curved)
    witness, target = model.x.extract_values(), pyo.value(model.goal) if seed % 2 else None
    model.x.set_values(dict.fromkeys(model.x))
    report = solve(model, method="exact" if seed % 3 == 0 else "auto", timelimit=5).report
    assert report.termination != "unbounded" and "proven infeasible" not in report.message
    if report.nonzeros is None:
        assert is_curved
        return
    assert residual(model) <= 1e-6
    if target is None or target <= report.objective:
        assert report.lower_bound <= nonzeros
    if report.proven_objective:
        assert report.objective <= target + 1e-5 * max(1, abs(target))
    if report.unique and target is None:
        assert model.x.extract_values() == pytest.approx(witness, abs=1e-4)
