"""The Nash equilibrium of a two-player game that uses the fewest strategies."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_sparsecc  # noqa: F401  (registers the solver)

# What each player gets when the row player picks i and the column player j. No equilibrium is pure.
ROW_PAYOFF = [[7, 1, 3, 0, 5], [2, 8, 1, 4, 0], [0, 3, 9, 2, 6], [4, 0, 2, 7, 1], [1, 5, 0, 3, 8]]
COLUMN_PAYOFF = [[1, 6, 2, 8, 0], [7, 0, 5, 1, 3], [3, 8, 0, 4, 2], [9, 2, 6, 0, 5], [2, 4, 7, 6, 1]]
S = range(5)

m = pyo.ConcreteModel()
m.row, m.column = pyo.Var(S), pyo.Var(S)
m.row_value, m.column_value = pyo.Var(), pyo.Var()
m.row_mix = pyo.Constraint(expr=sum(m.row.values()) == 1)
m.column_mix = pyo.Constraint(expr=sum(m.column.values()) == 1)


def row_plays_best_replies(m, i):
    return complements(m.row[i] >= 0, m.row_value >= sum(ROW_PAYOFF[i][j] * m.column[j] for j in S))


def column_plays_best_replies(m, j):
    return complements(m.column[j] >= 0, m.column_value >= sum(COLUMN_PAYOFF[i][j] * m.row[i] for i in S))


m.row_replies = Complementarity(S, rule=row_plays_best_replies)
m.column_replies = Complementarity(S, rule=column_plays_best_replies)

results = pyo.SolverFactory("sparsecc").solve(m, sparse=[m.row, m.column], method="exact")
pyo.assert_optimal_termination(results)
print(results.report.message)
for name, probability in zip(results.report.support, results.report.values):
    print(f"  {name:9}  {probability:.3f}")
