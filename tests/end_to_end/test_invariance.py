"""Features combined at random, and changes to a model that should not matter."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from brute_force import CountedSystem
from helpers import seeds, solve


class Case:
    """Weights, groups and references come with the system. The objective, price, budget and method are drawn here."""

    def __init__(self, seed):
        self.system, rng = CountedSystem(seed + 7000), np.random.default_rng(seed)
        self.system.cost[0] += not self.system.cost.any()
        self.has_objective = rng.random() < 0.75
        self.model = self.system.model(objective=self.has_objective)
        self.options = {
            "sparsity_weight": rng.choice([None, None, 0.7]) if self.has_objective else None,
            "max_nonzeros": rng.choice([None, None, 1.1, 3]),
            "method": str(rng.choice(["auto", "auto", "exact"])),
        }
        self.constant, self.unit, self.weight_unit = 0.0, 1.0, 1.0

    def outcome(self):
        """What is claimed, in the units of the unchanged model."""
        report = solve(self.model, sparse=self.system.sparse(self.model), **self.options).report
        if report.nonzeros is None:
            return report.termination, "proven infeasible" in report.message
        weight, price = report.weighted_count / self.weight_unit, self.options["sparsity_weight"]
        value = ((report.objective or 0) - self.constant) / self.unit
        if price:  # ties may go either way
            return report.termination, value + 0.7 * weight
        return report.termination, value, weight, report.lower_bound / self.weight_unit

    def by_enumeration(self):
        budget, price = self.options["max_nonzeros"] or math.inf, self.options["sparsity_weight"]
        found = [
            (self.has_objective and cost, self.system.weight_of(items))
            for items, cost in self.system.supports().items()
        ]
        if not (found := [(cost, weight) for cost, weight in found if weight <= budget + 1e-9]):
            return "infeasible", True
        if (least := min(found)[0]) == -math.inf:
            return "unbounded", False
        if price:
            return "optimal", min(cost + price * weight for cost, weight in found)
        lightest = min(weight for cost, weight in found if cost <= least + 1e-9)
        return "optimal", least + 0.0, lightest, lightest


def a_constant(case, rng):
    if case.has_objective:
        case.constant = float(rng.choice([-1e7, 0.1, 3e4]))
        case.model.cost.expr += case.constant


def the_objectives_unit(case, rng):
    if case.has_objective:
        case.unit = float(rng.choice([1e-8, 0.3, 1e5]))
        case.model.cost.expr *= case.unit
        case.options["sparsity_weight"] = case.options["sparsity_weight"] and 0.7 * case.unit


def the_weights_unit(case, rng):
    case.weight_unit = unit = float(rng.choice([1e-6, 0.1, 3e5]))
    case.system.weights = case.system.weights * unit
    case.options["max_nonzeros"] = case.options["max_nonzeros"] and case.options["max_nonzeros"] * unit
    case.options["sparsity_weight"] = case.options["sparsity_weight"] and case.options["sparsity_weight"] / unit


def a_slack_budget(case, rng):
    case.options["max_nonzeros"] = case.options["max_nonzeros"] or 40


def alternatives(case, rng):
    case.options["alternatives"] = 3


def a_named_subexpression(case, rng):
    if case.has_objective:
        model = case.model
        model.total = pyo.Var()
        model.rows.add(3 * model.total == model.cost.expr)
        model.cost.expr = 3 * model.total


CHANGES = [the_objectives_unit, a_constant, the_weights_unit, a_slack_budget, alternatives, a_named_subexpression]


@pytest.mark.parametrize("seed", seeds(12))
@pytest.mark.parametrize("draw", range(3))
def test_the_claims_are_true_whatever_is_changed(seed, draw):
    case, rng = Case(seed), np.random.default_rng([seed, draw])
    expected = case.by_enumeration()
    for k in sorted(rng.permutation(len(CHANGES))[: (0, 1, 3)[draw]]):
        CHANGES[k](case, rng)
    assert case.outcome() == pytest.approx(expected, abs=1e-6)
