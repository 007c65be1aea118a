"""(R_ν,σ) as a Pyomo block on the user's own expressions, so that mutable parameters stay live."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from .components import RELAXED_MARK
from .pairs import Equation, Inequalities, Pair
from .reader import Reading


def relaxed_block(
    forms: list[Pair], reading: Reading, objective: Any, nu: float, sigma: float, weight: float, budget: float | None
) -> Any:
    """A block that belongs to no model yet."""
    block = pyo.Block(concrete=True)
    setattr(block, RELAXED_MARK, True)
    block.nu = pyo.Param(mutable=True, initialize=nu, within=pyo.PositiveReals)
    block.sigma = pyo.Param(mutable=True, initialize=sigma, within=pyo.NonNegativeReals)
    _add_pairs(block, forms)
    _add_capped_l1(block, reading)
    if budget is not None:
        block.max_nonzeros = pyo.Param(mutable=True, initialize=budget, within=pyo.NonNegativeReals)
        block.budget = pyo.Constraint(expr=block.capped_l1 <= block.max_nonzeros)
    if objective is None:
        block.objective = pyo.Objective(expr=block.capped_l1)
    else:
        block.sparsity_weight = pyo.Param(mutable=True, initialize=weight, within=pyo.NonNegativeReals)
        penalty = int(objective.sense) * block.sparsity_weight * block.capped_l1
        block.objective = pyo.Objective(expr=objective.expr + penalty, sense=objective.sense)
    return block


def _add_pairs(block: Any, forms: list[Pair]) -> None:
    """A slack stands for each side, which keeps the Hessian of the gap sparse."""
    block.slack, block.rows = pyo.VarList(within=pyo.NonNegativeReals), pyo.ConstraintList()

    def slack(expression: Any, start: float) -> Any:
        variable = block.slack.add()
        variable.set_value(max(start, 0.0))
        if expression is not None:
            block.rows.add(variable == expression)
        return variable

    products = []
    for form in forms:
        if isinstance(form, Equation):  # through a slack, since both sides may be constants
            slack(form.left - form.right, 0.0).setub(0)
        elif isinstance(form, Inequalities):
            g, h = (slack(side.slack, _start(side.slack)) for side in form)
            products.append(g * h)
        else:
            above, below = form.body - form.lower, form.upper - form.body
            falling = slack(None, -_start(form.free))
            products.append(slack(above, _start(above)) * slack(form.free + falling, _start(form.free)))
            products.append(slack(below, _start(below)) * falling)
    if products:
        block.gap = pyo.Constraint(expr=pyo.quicksum(products) <= block.sigma)


def _add_capped_l1(block: Any, reading: Reading) -> None:
    """With t = p − q, φ(t) is the least (p + q)/ν − a(t/ν − 1) − b(−t/ν − 1) over p, q, a, b ≥ 0, a + b ≤ 1.

    For a group with s = Σ (p + q), it is the least s/ν − a(s/ν − 1), and b is fixed at 0.
    """
    sparsity, nu = reading.system.sparsity, block.nu
    counted, references = (
        [reading.variables[j] for j in sparsity.columns],
        sparsity.reference[sparsity.columns].tolist(),
    )
    entries, items = range(len(counted)), range(len(sparsity.weights))
    members = [
        part.tolist() for part in np.split(sparsity.members[:, sparsity.columns].indices, sparsity.members.indptr[1:-1])
    ]
    starts = [(variable.value or 0.0) - reference for variable, reference in zip(counted, references)]
    sizes = [starts[own[0]] if len(own) == 1 else sum(abs(starts[i]) for i in own) for own in members]
    block.p = pyo.Var(entries, within=pyo.NonNegativeReals, initialize=lambda _, i: max(starts[i], 0.0))
    block.q = pyo.Var(entries, within=pyo.NonNegativeReals, initialize=lambda _, i: max(-starts[i], 0.0))
    block.a = pyo.Var(items, bounds=(0, 1), initialize=lambda _, k: float(sizes[k] >= nu.value))
    block.b = pyo.Var(items, bounds=(0, 1), initialize=lambda _, k: float(sizes[k] <= -nu.value))
    block.split = pyo.Constraint(entries, rule=lambda _, i: counted[i] - references[i] == block.p[i] - block.q[i])
    block.piece = pyo.Constraint(items, rule=lambda _, k: block.a[k] + block.b[k] <= 1)

    def capped(k: int) -> Any:
        size, a, b = sum(block.p[i] + block.q[i] for i in members[k]), block.a[k], block.b[k]
        if len(members[k]) == 1:
            return (size - (a - b) * (block.p[members[k][0]] - block.q[members[k][0]])) / nu + a + b
        b.fix(0)
        return (size - a * size) / nu + a

    block.capped_l1 = pyo.Expression(expr=sum(weight * capped(k) for k, weight in enumerate(reading.weights.tolist())))


def _start(expression: Any) -> float:
    try:
        return float(pyo.value(expression, exception=False) or 0.0)
    except (ValueError, ArithmeticError, TypeError):  # the start lies outside a function's domain
        return 0.0
