"""A transformation pipeline: discretise with pyomo.dae, relax with sparsecc.relax, solve with an NLP solver.

A tank drains at a steady rate, and a pump runs only while the level is at its minimum.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the transformation and the solvers)

m = pyo.ConcreteModel()
m.t = ContinuousSet(bounds=(0, 4))
m.level, m.pump = pyo.Var(m.t), pyo.Var(m.t)
m.rise = DerivativeVar(m.level)
m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.pump[t] - 1)
m.level[0].fix(3.25)


@m.Block(m.t)  # pyomo.dae expands blocks, but no Complementarity of its own
def valve(block, t):
    block.opens = Complementarity(expr=complements(m.pump[t] >= 0, m.level[t] >= 1))


pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=8)
relax = pyo.TransformationFactory("sparsecc.relax")
token = relax.apply_to(m, sparse=m.pump, nu=0.1)

nlp = pyo.SolverFactory("sparsecc.ipopt")  # any NLP solver will do
for sigma in (1, 1e-2, 1e-4, 1e-8):
    m.sparsecc.sigma = sigma
    pyo.assert_optimal_termination(nlp.solve(m))

relax.apply_to(m, reverse=token)
print(pyo.SolverFactory("sparsecc").solve(m, sparse=m.pump).report.message)  # from that point, to exact zeros
for t in m.t:
    print(f"t = {t:3.1f}  level {m.level[t].value:4.2f}  pump {m.pump[t].value:4.2f}")
