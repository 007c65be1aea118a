"""A solver that is used again answers as a new one does, whatever has changed."""

import copy
import gc
import math
import pickle
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import seeds
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import ModelError
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._modelling.expressions import Compiler
from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._plugin import reporting
from pyomo_sparsecc._plugin.memory import Memory

PLANTS = range(4)


def market(curve=None):
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(PLANTS, initialize=dict(enumerate([10, 20, 20, 45])), mutable=True)
    m.size = pyo.Param(PLANTS, initialize=dict(enumerate([30, 25, 40, 50])), mutable=True)
    m.demand = pyo.Param(initialize=80, mutable=True, within=pyo.Any)
    m.slope, m.bend, m.is_open = (pyo.Param(initialize=1, mutable=True) for _ in range(3))
    m.x, m.price, m.imports, m.spare = pyo.Var(PLANTS), pyo.Var(), pyo.Var(bounds=(0, 100)), pyo.Var(initialize=1)
    m.imports.fix(0)
    m.wanted = pyo.Expression(expr=m.demand - m.slope * m.price)
    m.rise = pyo.Expression(expr=m.x[3] / 50 + m.bend)
    extra = {None: 0, "square": m.slope * m.rise**2, "exp": pyo.exp(m.rise) + m.x[3] * m.x[3] / 100}[curve]
    m.offer = Complementarity(
        PLANTS, rule=lambda m, j: complements((0, m.x[j], m.size[j]), m.cost[j] - m.price + (extra if j == 3 else 0))
    )
    m.waste = pyo.Var(bounds=(0, None))
    m.dump = Complementarity(expr=complements(m.waste, m.price + 5))
    m.clearing = pyo.Constraint(
        expr=sum(m.x.values()) + pyo.Expr_if(m.is_open >= 1, m.imports, 0) == m.wanted + m.waste
    )
    m.cap = pyo.Constraint(expr=m.x[2] <= m.size[2] / 2)
    m.cap.deactivate()
    m.goal = pyo.Objective(expr=m.slope * m.x[1] - m.x[2])
    m.goal.deactivate()
    return m


def switch(component):
    component.deactivate() if component.active else component.activate()


def renamed(m, _):
    variable = m.find_component("waste") if hasattr(m, "waste") else m.loss
    name = {"waste": "loss", "loss": "waste"}[variable.name]
    m.del_component(variable)
    m.add_component(name, variable)


CHANGES = [
    lambda m, rng: m.demand.set_value(rng.uniform(40, 150)),
    lambda m, rng: m.slope.set_value(float(rng.choice([0.1, 0.5, 1, 2]))),
    lambda m, rng: m.bend.set_value(rng.uniform(0, 2)),
    lambda m, rng: m.is_open.set_value(1 - m.is_open.value),
    lambda m, rng: m.cost[rng.integers(4)].set_value(float(rng.choice([10, 20, 35]))),
    lambda m, rng: m.size[rng.integers(2)].set_value(float(rng.choice([0, 20, 35, math.inf]))),
    lambda m, rng: m.size[2].set_value(rng.uniform(10, 50)),
    lambda m, rng: m.imports.fix(rng.uniform(0, 30)),
    lambda m, rng: m.imports.unfix(),
    lambda m, rng: m.x[1].unfix() if m.x[1].fixed else m.x[1].fix(5),
    lambda m, rng: m.price.setub([None, 5, 60][rng.integers(3)]),
    lambda m, rng: m.dump._args[0].setub([None, 3][rng.integers(2)]),
    lambda m, rng: m.spare.setlb([None, 2][rng.integers(2)]),
    lambda m, rng: setattr(m.x[2], "domain", [pyo.Reals, pyo.Integers][rng.integers(2)]),
    lambda m, rng: switch([m.cap, m.goal, m.offer[0]][rng.integers(3)]),
    lambda m, rng: setattr(m.goal, "sense", -int(m.goal.sense)),
    lambda m, rng: m.cap.set_value(m.x[rng.integers(4)] <= 15),
    lambda m, rng: m.add_component(f"row{rng.integers(10**9)}", pyo.Constraint(expr=m.x[3] <= rng.uniform(20, 60))),
    lambda m, rng: m.offer[2].set_value(complements(m.x[2] >= 0, rng.uniform(10, 50) >= m.price)),
    lambda m, rng: m.wanted.set_value(m.demand - rng.uniform(1, 2) * m.price),
    lambda m, rng: m.rise.set_value(m.x[3] / rng.uniform(40, 80) + m.bend),
    renamed,
]


def numbers_of(reading):
    system = reading.system
    x = np.random.default_rng(0).uniform(1, 2, system.size)
    names = reading.variable_names, reading.pair_names, reading.constraint_names
    arrays = system.rows(x), system.gradient(x), *system.bounds, system.start, system.integers, system.sparsity.item
    return names, system.value(x), [array.tolist() for array in arrays]


@pytest.mark.parametrize("seed", seeds(3))
def test_a_later_reading_is_that_of_a_new_reader(seed):
    rng, m, memory = np.random.default_rng(seed), market([None, "square", "exp"][seed % 3]), Memory()
    for _ in range(120):
        CHANGES[rng.integers(len(CHANGES))](m, rng)
        sparse = [None, m.x, m.x, m.x, [m.x[1]]][rng.integers(5)] if rng.random() < 0.2 else m.x
        assert numbers_of(memory.read(m, sparse, 1.0, Clock())) == numbers_of(read(m, sparse))


def summary(solver, model):
    report = solver.solve(model, sparse=model.x, method="exact").report
    return report.termination, report.nonzeros, report.lower_bound, pytest.approx(report.objective, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_later_answer_is_that_of_a_new_solver(seed):
    rng, m, solver = np.random.default_rng(seed), market(), pyo.SolverFactory("sparsecc")
    for _ in range(6):
        CHANGES[rng.integers(len(CHANGES))](m, rng)
        *fresh, objective = summary(pyo.SolverFactory("sparsecc"), m.clone())
        assert summary(solver, m) == (*fresh, objective.expected)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("curve", [None, "exp"])
def test_only_the_rows_with_new_numbers_are_compiled_again(factory, curve, monkeypatch):
    m, solver, owners, new_row = market(curve), factory("sparsecc"), [], Compiler.new_row
    solver.solve(m, sparse=m.x)
    monkeypatch.setattr(Compiler, "new_row", lambda *given: owners.append(given[1].name) or new_row(*given))
    solver.solve(m, sparse=m.x)
    m.demand = 150
    assert solver.solve(m, sparse=m.x).report.nonzeros == 4 and owners == ["clearing"]


def test_a_solve_that_fails_or_is_stopped_does_not_spoil_the_next():
    m, solver = market(), pyo.SolverFactory("sparsecc")
    before = summary(solver, m)[:3]
    m.demand = math.nan
    with pytest.raises(ModelError, match="clearing"):
        solver.solve(m, sparse=m.x)
    m.demand = 150
    assert solver.solve(m, sparse=m.x, timelimit=0).report.termination == "maxTimeLimit"
    m.demand = 80
    assert summary(solver, m)[:3] == before


def test_a_certificate_is_made_when_it_is_read_and_is_that_of_its_own_solve(monkeypatch):
    expected = pyo.SolverFactory("sparsecc").solve(twin := market(), sparse=twin.x).report.certificate
    m, solver, made, certificates = market(), pyo.SolverFactory("sparsecc"), [], reporting._certificates
    monkeypatch.setattr(reporting, "_certificates", lambda *given: made.append(1) or certificates(*given))
    report = solver.solve(m, sparse=m.x).report
    m.demand = 150
    renamed(m, None)
    solver.solve(m, sparse=m.x)
    assert not made
    assert pickle.loads(pickle.dumps(report)).certificate == report.certificate == expected and made == [1]


def test_neither_the_solver_nor_a_report_holds_an_earlier_model():
    m, solver = market(), pyo.SolverFactory("sparsecc")
    m.goal.activate()
    report, earlier = solver.solve(m, sparse=m.x).report, weakref.ref(m)
    m = market()
    assert summary(copy.deepcopy(solver), market())[:3] == summary(solver, m)[:3]
    gc.collect()
    assert earlier() is None and report.certificate.feasible
