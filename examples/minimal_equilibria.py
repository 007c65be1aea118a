"""Every Nash equilibrium of a game whose strategies in use contain no other equilibrium's."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

# Two firms each pick a standard. Agreeing on A or B pays both. On C and D, one wants to match and one to differ.
STANDARDS = "ABCD"
FIRST = {"AA": 3, "BB": 2, "CC": 4, "DD": 4, "CD": 1, "DC": 1}
SECOND = {"AA": 2, "BB": 3, "CC": 1, "DD": 1, "CD": 4, "DC": 4}

m = pyo.ConcreteModel()
m.first, m.second, m.value = pyo.Var(list(STANDARDS)), pyo.Var(list(STANDARDS)), pyo.Var([1, 2])
m.mixes = pyo.Constraint([1, 2], rule=lambda m, firm: sum((m.first if firm == 1 else m.second).values()) == 1)


def first_plays_best_replies(m, own):
    payoff = sum(FIRST.get(own + other, 0) * m.second[other] for other in STANDARDS)
    return complements(m.first[own] >= 0, m.value[1] >= payoff)


def second_plays_best_replies(m, own):
    payoff = sum(SECOND.get(other + own, 0) * m.first[other] for other in STANDARDS)
    return complements(m.second[own] >= 0, m.value[2] >= payoff)


m.first_replies = Complementarity(list(STANDARDS), rule=first_plays_best_replies)
m.second_replies = Complementarity(list(STANDARDS), rule=second_plays_best_replies)

report = pyo.SolverFactory("sparsecc").solve(m, sparse=[m.first, m.second], alternatives=10).report
print(
    f"{1 + len(report.alternatives)} minimal equilibria, {'proven to be all' if report.all_alternatives else 'or more'}"
)
for solution in (report, *report.alternatives):
    print(" ", ", ".join(f"{name} {share:.2f}" for name, share in zip(solution.support, solution.values)))
