"""A price cap that one hour cannot meet: why not, what would mend it, and how prices then move."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import repair, sensitivity

LOAD = {"morning": 60, "noon": 70, "evening": 95}

m = pyo.ConcreteModel()
m.demand = pyo.Param(LOAD, initialize=LOAD, mutable=True)
m.fuel, m.limit = pyo.Param(initialize=10, mutable=True), pyo.Param(initialize=50, mutable=True)
m.output, m.price = pyo.Var(LOAD), pyo.Var(LOAD)
m.balance = pyo.Constraint(LOAD, rule=lambda m, t: m.output[t] == m.demand[t])
m.offer = Complementarity(LOAD, rule=lambda m, t: complements(m.output[t] >= 0, m.fuel + m.output[t] / 2 >= m.price[t]))
m.cap = pyo.Constraint(LOAD, rule=lambda m, t: m.price[t] <= m.limit)

solver = pyo.SolverFactory("sparsecc")
print("Conflict:", *solver.solve(m, sparse=m.output).report.conflict)

mend = repair(m, relax=m.demand)
print(mend)
for name, shift in mend.shifts.items():
    m.find_component(name).value += shift

pyo.assert_optimal_termination(solver.solve(m, sparse=m.output))
print(f"As fuel gets cheaper:\n{sensitivity(m, [(m.fuel, -1)], sparse=m.output)}")
