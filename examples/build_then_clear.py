"""A planner chooses which plants to build. The market then clears, and consumers pay its prices."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401

# plant: (offer, capacity), and for a new one also its daily cost of capital
OLD = {"coal": (30, 100), "gas": (60, 60), "oil": (150, 80)}
NEW = {"wind": (0, 30, 4000), "hydro": (10, 50, 9000), "turbine": (70, 50, 1500)}
PLANTS, LOAD = OLD | NEW, {"night": 90, "day": 150, "evening": 205}

m = pyo.ConcreteModel()
m.build = pyo.Var(NEW, within=pyo.Binary)
m.output, m.rent, m.price = pyo.Var(PLANTS, LOAD), pyo.Var(PLANTS, LOAD), pyo.Var(LOAD)


def runs_if_it_pays(m, plant, t):
    return complements(m.output[plant, t] >= 0, PLANTS[plant][0] + m.rent[plant, t] >= m.price[t])


def earns_rent_only_when_full(m, plant, t):
    capacity = PLANTS[plant][1] * (m.build[plant] if plant in NEW else 1)
    return complements(m.rent[plant, t] >= 0, m.output[plant, t] <= capacity)


m.runs = Complementarity(PLANTS, LOAD, rule=runs_if_it_pays)
m.full = Complementarity(PLANTS, LOAD, rule=earns_rent_only_when_full)
m.balance = pyo.Constraint(LOAD, rule=lambda m, t: sum(m.output[:, t]) == LOAD[t])
m.bill = pyo.Objective(expr=sum(LOAD[t] * m.price[t] for t in LOAD) + sum(NEW[p][2] * m.build[p] for p in NEW))

results = pyo.SolverFactory("sparsecc").solve(m, sparse=m.build)
pyo.assert_optimal_termination(results)
print(results.report.message)
print(f"Build {[plant for plant in NEW if m.build[plant].value]}, for a bill of {results.report.objective:.0f}")
