"""Producers sell on a spot and a futures market at one price (Liu and Chen, section 5.3).

Only the sum of a producer's two sales is determined. The sparsest equilibrium uses one market for each.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

TOP_PRICE = {"power": 100, "gas": 60}
SLOPE = {"power": 1.0, "gas": 0.5}
COST = {
    ("north", "power"): 10,
    ("north", "gas"): 15,
    ("south", "power"): 25,
    ("south", "gas"): 55,
    ("east", "power"): 30,
    ("east", "gas"): 20,
}
CAPACITY = 25

m = pyo.ConcreteModel()
m.offers = pyo.Set(initialize=list(COST))
m.markets = pyo.Set(initialize=["spot", "futures"])
m.sales = pyo.Var(m.offers, m.markets)
m.rent = pyo.Var(m.offers)  # the value of one more unit of capacity


@m.Expression(m.offers)
def output(m, producer, product):
    return sum(m.sales[producer, product, :])


@m.Expression(TOP_PRICE)
def price(m, product):
    return TOP_PRICE[product] - SLOPE[product] * sum(m.output[:, product])


def sell_while_it_pays(m, producer, product, market):
    marginal_revenue = m.price[product] - SLOPE[product] * m.output[producer, product]
    marginal_cost = COST[producer, product] + m.rent[producer, product]
    return complements(m.sales[producer, product, market] >= 0, marginal_cost >= marginal_revenue)


m.selling = Complementarity(m.offers, m.markets, rule=sell_while_it_pays)
m.capacity = Complementarity(m.offers, rule=lambda m, *o: complements(m.rent[o] >= 0, m.output[o] <= CAPACITY))

results = pyo.SolverFactory("sparsecc").solve(m, sparse=m.sales)
pyo.assert_optimal_termination(results)
print(results.report.message)
for (producer, product, market), sale in m.sales.items():
    if sale.value:
        print(f"  {producer:5} sells {sale.value:5.2f} {product:5} on {market:7} at {pyo.value(m.price[product]):.2f}")
