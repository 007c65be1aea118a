"""The best few predictors in a least-squares regression, and that field's branch-and-bound.

The diabetes data are those of Efron, Hastie, Johnstone and Tibshirani, by way of scikit-learn.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.linalg


class Regression(NamedTuple):
    """The loss of coefficients x is total − 2 moments · x + x · gram · x."""

    gram: np.ndarray
    moments: np.ndarray
    total: float
    budget: int


def load(budget: int) -> Regression:
    """The ten measurements and their products, but for the square of the binary one: 64 predictors."""
    from sklearn.datasets import load_diabetes  # only here, so that the other functions serve without that package

    plain, response = load_diabetes(return_X_y=True)
    pairs = combinations_with_replacement(range(plain.shape[1]), 2)
    products = [plain[:, i] * plain[:, j] for i, j in pairs if i != j or len(set(plain[:, i])) > 2]
    return from_data(np.column_stack([plain, *products]), response, budget)


def from_data(predictors: np.ndarray, response: np.ndarray, budget: int) -> Regression:
    """Centring stands for an intercept. The loss is the mean squared error."""
    predictors, response = predictors - predictors.mean(axis=0), response - response.mean()
    predictors, count = predictors / predictors.std(axis=0), len(response)
    return Regression(predictors.T @ predictors / count, response @ predictors / count, response.var(), budget)


def least_squares(regression: Regression) -> pyo.ConcreteModel:
    gram, moments, m = regression.gram.tolist(), regression.moments.tolist(), pyo.ConcreteModel()
    m.x = pyo.Var(range(len(moments)))
    terms = (m.x[i] * (sum(gram[i][j] * m.x[j] for j in m.x) - 2 * moments[i]) for i in m.x)
    m.loss = pyo.Objective(expr=float(regression.total) + sum(terms))
    return m


def least_loss_by_tree(regression: Regression) -> float:
    """Furnival and Wilson's bound: no subset fits better than a set that holds it. It runs to its proof."""
    gram, moments, total, budget = regression
    best, nodes = np.inf, [([], list(range(len(moments))))]
    while nodes:
        chosen, undecided = nodes.pop()
        used = chosen + undecided
        inverse = scipy.linalg.inv(gram[np.ix_(used, used)], check_finite=False)
        coefficients = inverse @ moments[used]
        if (loss := total - coefficients @ moments[used]) >= best:
            continue
        if len(used) <= budget:
            best = loss
            continue
        cost_of_dropping = (coefficients**2 / inverse.diagonal())[len(chosen) :]
        ranked, room = [undecided[k] for k in np.argsort(-cost_of_dropping)], budget - len(chosen)
        nodes += [(chosen + ranked[:k], ranked[k + 1 :]) for k in range(room)]  # the kth is the first to be left out
        nodes.append((chosen + ranked[:room], []))
    return float(best)
