"""Certifies points that came from elsewhere. Any solver's will do; here they are typed in."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import certify

m = pyo.ConcreteModel()
m.x, m.y = pyo.Var(), pyo.Var()
m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
m.distance = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 1) ** 2)

# A relaxation method can end at the first point, where both branches still go downhill.
for m.x.value, m.y.value in ((1e-9, 1e-9), (1.0, 0.0)):
    certificate = certify(m, sparse=[])
    print(f"At ({m.x.value}, {m.y.value}):\n{certificate}")
    print("multipliers (u, v):", *(f"{u:.3g}, {v:.3g}" for u, v in certificate.pair_multipliers.values()), "\n")
