"""A Wardrop equilibrium on the fewest paths.

Commuters cross three rivers, each by its old or its new bridge. The flow on each bridge is unique, but the
flow on the eight paths is not.
"""

from itertools import product

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

# bridge: (minutes when empty, capacity)
BRIDGES = {"old1": (4, 300), "new1": (5, 500), "old2": (6, 400), "new2": (6, 300), "old3": (3, 200), "new3": (5, 600)}
PATHS = {"-".join(path): path for path in product(*((f"old{river}", f"new{river}") for river in (1, 2, 3)))}
COMMUTERS = 1000

m = pyo.ConcreteModel()
m.flow = pyo.Var(PATHS)
m.quickest = pyo.Var()
m.everyone = pyo.Constraint(expr=sum(m.flow.values()) == COMMUTERS)


@m.Expression(BRIDGES)
def minutes(m, bridge):
    empty, capacity = BRIDGES[bridge]
    load = sum(m.flow[name] for name, path in PATHS.items() if bridge in path)
    return empty * (1 + 0.15 * (load / capacity) ** 4)


def only_quickest_paths(m, name):
    return complements(m.flow[name] >= 0, sum(m.minutes[bridge] for bridge in PATHS[name]) >= m.quickest)


m.wardrop = Complementarity(PATHS, rule=only_quickest_paths)

results = pyo.SolverFactory("sparsecc").solve(m, sparse=m.flow)
pyo.assert_optimal_termination(results)
print(f"{results.report.message}; the trip takes {m.quickest.value:.1f} minutes")
for name, flow in m.flow.items(sort=True):
    if flow.value:
        print(f"  {name}  {flow.value:6.1f}")
