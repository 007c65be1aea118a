"""A year of hourly markets, in chunks on Dask. Each chunk keeps one model and one solver, and changes only the load.

    python examples/hourly_markets.py [hours]

Without the `dask` extra, it uses Python's own pool of processes.
"""

import importlib.util
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401

# The gas plants tie, so many dispatches clear the market. We want the one that starts the fewest.
COST = {"hydro": 5, "coal": 30, "gas 1": 55, "gas 2": 55, "gas 3": 55, "oil": 120}
SIZE = {"hydro": 120, "coal": 300, "gas 1": 60, "gas 2": 110, "gas 3": 180, "oil": 200}
WEEK = 168


def market():
    m = pyo.ConcreteModel()
    m.load_now = pyo.Param(initialize=0.0, mutable=True)
    m.output, m.price = pyo.Var(list(COST)), pyo.Var()
    m.offer = Complementarity(list(COST), rule=lambda m, k: complements((0, m.output[k], SIZE[k]), COST[k] - m.price))
    m.clearing = pyo.Constraint(expr=sum(m.output.values()) == m.load_now)
    return m


def clear(loads):
    """The price and the number of running plants in each hour."""
    m, solver, outcomes = market(), pyo.SolverFactory("sparsecc"), []
    for load in loads:
        m.load_now = float(load)
        results = solver.solve(m, sparse=m.output)
        pyo.assert_optimal_termination(results)
        outcomes.append((m.price.value, results.report.nonzeros))
    return outcomes


def clear_in_parallel(weeks):
    if not importlib.util.find_spec("distributed"):
        with ProcessPoolExecutor(2) as pool:
            return list(pool.map(clear, weeks))
    from dask.distributed import Client

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        return client.gather(client.map(clear, weeks))


if __name__ == "__main__":
    hours = np.arange(int(sys.argv[1]) if len(sys.argv) > 1 else 8760)
    loads = 520 + 110 * np.cos(2 * np.pi * hours / 8760) - 170 * np.cos(2 * np.pi * hours / 24)
    chunks = clear_in_parallel(np.split(loads, hours[WEEK::WEEK]))
    prices, running = zip(*(outcome for chunk in chunks for outcome in chunk))
    print(f"{len(hours)} hours, at a mean price of {np.mean(prices):.2f}")
    for plants, count in sorted(Counter(running).items()):
        print(f"{plants} plants run in {count} hours")
