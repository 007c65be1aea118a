"""What each further asset gains: the least risk of a portfolio, for one budget after another.

With the `plot` extra, it also saves `each_further_asset.png`.
"""

import importlib.util

import numpy as np
import pyomo.environ as pyo

import pyomo_sparsecc  # noqa: F401

ASSETS, MOST = range(30), 8
rng = np.random.default_rng(0)
exposures, own_risk = rng.normal(0.08, 0.08, (4, len(ASSETS))), rng.uniform(0.08, 0.25, len(ASSETS))
covariance, returns = exposures.T @ exposures + np.diag(own_risk**2), rng.uniform(0.02, 0.12, len(ASSETS))

m = pyo.ConcreteModel()
m.share = pyo.Var(ASSETS, bounds=(0, 1))
m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
m.gain = pyo.Constraint(expr=sum(returns[i] * m.share[i] for i in ASSETS) >= 0.08)
m.variance = pyo.Objective(expr=sum(covariance[i, j] * m.share[i] * m.share[j] for i in ASSETS for j in ASSETS))

solver, budgets, risks = pyo.SolverFactory("sparsecc"), range(1, MOST + 1), []
for budget in budgets:
    report = solver.solve(m, max_nonzeros=budget).report
    risks.append(100 * report.objective**0.5)
    verdict = "proven" if report.proven_objective else "not proven"
    print(f"at most {budget}: a risk of {risks[-1]:.2f}%, {verdict} least")

if importlib.util.find_spec("matplotlib"):
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    panel = figure.subplots()
    panel.bar(budgets[1:], -np.diff(risks))
    panel.set(xlabel="assets allowed", ylabel="fall in risk, in percentage points")
    panel.set_title("What each further asset gains")
    figure.savefig("each_further_asset.png")
