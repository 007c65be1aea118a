"""After a line outage, the market equilibrium that changes the fewest plants' schedules.

Three regions trade over a ring of lines. Plants with the same offer tie, so many dispatches clear the market.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import count

# plant: (region, offer, capacity)
PLANTS = {"wind": ("north", 0, 150), "coal1": ("north", 30, 90), "coal2": ("north", 30, 90)}
PLANTS |= {"gas1": ("east", 50, 70), "gas2": ("east", 50, 70), "gas3": ("south", 50, 70), "gas4": ("south", 50, 70)}
LINES = [("north", "east"), ("north", "south"), ("east", "south")]
LOAD, HOURS = {"north": (90, 120, 100), "east": (90, 130, 110), "south": (80, 120, 100)}, range(3)

m = pyo.ConcreteModel()
m.limit = pyo.Param(LINES, mutable=True, initialize=60)
m.output, m.flow, m.price = pyo.Var(PLANTS, HOURS), pyo.Var(LINES, HOURS), pyo.Var(LOAD, HOURS)


def plant_runs_if_it_pays(m, plant, t):
    region, offer, capacity = PLANTS[plant]
    return complements(pyo.inequality(0, m.output[plant, t], capacity), offer - m.price[region, t])


def power_flows_to_the_higher_price(m, a, b, t):
    return complements(pyo.inequality(-m.limit[a, b], m.flow[a, b, t], m.limit[a, b]), m.price[a, t] - m.price[b, t])


@m.Constraint(LOAD, HOURS)
def balance(m, region, t):
    made = sum(m.output[plant, t] for plant in PLANTS if PLANTS[plant][0] == region)
    return made + sum(m.flow[:, region, t]) - sum(m.flow[region, :, t]) == LOAD[region][t]


m.plants = Complementarity(PLANTS, HOURS, rule=plant_runs_if_it_pays)
m.lines = Complementarity(LINES, HOURS, rule=power_flows_to_the_higher_price)

solver = pyo.SolverFactory("sparsecc")
plan = solver.solve(m, sparse=count(m.output, group=lambda plant, hour: plant)).report
print(f"The plan: {plan.message}: {', '.join(plan.groups)}")

m.limit["north", "south"] = 0
results = solver.solve(m, sparse=count(m.output, group=lambda plant, hour: plant, reference="current"))
pyo.assert_optimal_termination(results)
print(f"After the outage: {results.report}")
