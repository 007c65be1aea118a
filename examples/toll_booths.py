"""Total travel time against the number of toll booths. With the `plot` extra, it draws toll_booths.png."""

import importlib.util

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

# road: (minutes when empty, extra minutes per car)
ROADS = {"tunnel": (8, 0.30), "bridge": (14, 0.12), "avenue": (19, 0.10), "ring": (24, 0.04), "bypass": (27, 0.02)}
CARS = 500

m = pyo.ConcreteModel()
m.toll, m.cars, m.cheapest = pyo.Var(ROADS, bounds=(0, 20)), pyo.Var(ROADS), pyo.Var()
m.minutes = pyo.Expression(ROADS, rule=lambda m, road: ROADS[road][0] + ROADS[road][1] * m.cars[road])
m.everyone = pyo.Constraint(expr=sum(m.cars.values()) == CARS)
m.drivers = Complementarity(
    ROADS, rule=lambda m, r: complements(m.cars[r] >= 0, m.minutes[r] + m.toll[r] >= m.cheapest)
)
m.total_time = pyo.Objective(expr=sum(m.cars[road] * m.minutes[road] for road in ROADS))

reports = [pyo.SolverFactory("sparsecc").solve(m, sparse=m.toll, max_nonzeros=k).report for k in range(len(ROADS))]
for booths, report in enumerate(reports):
    print(f"{booths} booths: {report.objective:.0f} minutes  {' '.join(report.support)}")

if importlib.util.find_spec("matplotlib"):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 3), layout="constrained")
    panel = figure.subplots()
    panel.plot([report.objective for report in reports], "o-")
    panel.set(xlabel="toll booths allowed", ylabel="total minutes", xticks=range(len(reports)))
    panel.spines[["top", "right"]].set_visible(False)
    figure.savefig("toll_booths.png", dpi=110)
