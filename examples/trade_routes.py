"""A spatial price equilibrium with the fewest trade routes.

The towns lie on a street grid, so many routes cost the same and many trade patterns give the same prices.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

FARMS = {"Ash": (0, 0), "Beech": (1, 2), "Cedar": (0, 3), "Elm": (2, 1)}
MARKETS = {"Port": (4, 4), "Mill": (5, 3), "Ford": (3, 5), "Gate": (6, 6)}

m = pyo.ConcreteModel()
m.shipped = pyo.Var(FARMS, MARKETS)
m.ask, m.bid = pyo.Var(FARMS), pyo.Var(MARKETS)
m.supply = pyo.Constraint(FARMS, rule=lambda m, farm: m.ask[farm] == 5 + 0.5 * sum(m.shipped[farm, :]))
m.demand = pyo.Constraint(MARKETS, rule=lambda m, market: m.bid[market] == 40 - sum(m.shipped[:, market]))


def no_arbitrage(m, farm, market):
    freight = sum(abs(a - b) for a, b in zip(FARMS[farm], MARKETS[market]))
    return complements(m.shipped[farm, market] >= 0, m.ask[farm] + freight >= m.bid[market])


m.route = Complementarity(FARMS, MARKETS, rule=no_arbitrage)

results = pyo.SolverFactory("sparsecc").solve(m, sparse=m.shipped)
pyo.assert_optimal_termination(results)
print(f"Of {len(m.shipped)} routes: {results.report.message}")
for (farm, market), amount in m.shipped.items(sort=True):
    if amount.value:
        print(f"  {farm:5} -> {market}  {amount.value:5.2f}")
