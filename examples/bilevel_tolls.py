"""A bilevel problem: a city sets tolls to minimise total travel time, and drivers then choose their roads.

Many tolls give the best traffic. With the objective first, the answer is the one with the fewest toll booths.
With a price per booth, it is the best trade-off.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

# road: (minutes when empty, extra minutes per car)
ROADS = {"tunnel": (10, 0.30), "bridge": (20, 0.10), "ring": (22, 0.05)}
CARS = 200

m = pyo.ConcreteModel()
m.toll = pyo.Var(ROADS, bounds=(0, 20))  # in minutes
m.cars = pyo.Var(ROADS)
m.cheapest = pyo.Var()
m.minutes = pyo.Expression(ROADS, rule=lambda m, road: ROADS[road][0] + ROADS[road][1] * m.cars[road])

m.everyone = pyo.Constraint(expr=sum(m.cars.values()) == CARS)
m.drivers = Complementarity(
    ROADS, rule=lambda m, r: complements(m.cars[r] >= 0, m.minutes[r] + m.toll[r] >= m.cheapest)
)
m.total_time = pyo.Objective(expr=sum(m.cars[road] * m.minutes[road] for road in ROADS))

solver = pyo.SolverFactory("sparsecc")
for title, weight in (("Objective first", None), ("A booth costs 20 minutes", 20)):
    results = solver.solve(m, sparse=m.toll, sparsity_weight=weight)
    pyo.assert_optimal_termination(results)
    tolls = {road: round(toll.value, 2) for road, toll in m.toll.items(sort=True) if toll.value}
    print(f"{title}: {results.report.objective:.1f} minutes in all, tolls {tolls}\n  {results.report.message}")
