"""(R_ν,σ) as a Pyomo block on the user's own expressions, so that mutable parameters stay live."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from .components import RELAXED_MARK
from .pairs import Equation, Inequalities, Pair


def relaxed_block(forms: list[Pair], counted: list[Any], objective: Any, nu: float, sigma: float, weight: float) -> Any:
    """A block that belongs to no model yet."""
    block = pyo.Block(concrete=True)
    setattr(block, RELAXED_MARK, True)
    block.nu = pyo.Param(mutable=True, initialize=nu, within=pyo.PositiveReals)
    block.sigma = pyo.Param(mutable=True, initialize=sigma, within=pyo.NonNegativeReals)
    _add_pairs(block, forms)
    _add_capped_l1(block, counted)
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


def _add_capped_l1(block: Any, counted: list[Any]) -> None:
    """With t = p − q, φ(t) is the least (p + q)/ν − a(t/ν − 1) − b(−t/ν − 1) over p, q, a, b ≥ 0, a + b ≤ 1."""
    entries, nu = range(len(counted)), block.nu
    starts = [variable.value or 0.0 for variable in counted]
    block.p = pyo.Var(entries, within=pyo.NonNegativeReals, initialize=lambda _, i: max(starts[i], 0.0))
    block.q = pyo.Var(entries, within=pyo.NonNegativeReals, initialize=lambda _, i: max(-starts[i], 0.0))
    block.a = pyo.Var(entries, bounds=(0, 1), initialize=lambda _, i: float(starts[i] >= nu.value))
    block.b = pyo.Var(entries, bounds=(0, 1), initialize=lambda _, i: float(starts[i] <= -nu.value))
    block.split = pyo.Constraint(entries, rule=lambda _, i: counted[i] == block.p[i] - block.q[i])
    block.piece = pyo.Constraint(entries, rule=lambda _, i: block.a[i] + block.b[i] <= 1)
    parts = zip(*(component.values() for component in (block.p, block.q, block.a, block.b)))
    block.capped_l1 = pyo.Expression(expr=sum((p + q - (a - b) * (p - q)) / nu + a + b for p, q, a, b in parts))


def _start(expression: Any) -> float:
    try:
        return float(pyo.value(expression, exception=False) or 0.0)
    except (ValueError, ArithmeticError, TypeError):  # the start lies outside a function's domain
        return 0.0
