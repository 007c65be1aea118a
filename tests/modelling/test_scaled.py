"""Pairs keep their meaning after `core.scale_model`, which passes them by."""

import pyomo.environ as pyo
import pytest
from helpers import solve
from pyomo.mpec import Complementarity, complements

from pyomo_sparsecc import ModelError, repair


def market():
    """10 + 2x meets 100 − x at x = 30."""
    m = pyo.ConcreteModel()
    m.town = pyo.Block([1])
    b = m.town[1]
    b.x, b.price = pyo.Var(bounds=(0, 50)), pyo.Var()
    b.demand = pyo.Constraint(expr=b.price == 100 - b.x)
    b.supply = Complementarity(expr=complements(10 + 2 * b.x - b.price, b.x))
    return m, b


def scale(block, factor=None, variable=None):
    if factor is not None:
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        block.scaling_factor[variable] = factor
    pyo.TransformationFactory("core.scale_model").apply_to(block, rename=False)


@pytest.mark.parametrize("solves_block", [False, True])
@pytest.mark.parametrize(("inner", "outer"), [(0.1, None), (None, 0.1), (0.1, 4), (-2, 1)])
def test_any_block_may_be_scaled(inner, outer, solves_block):
    m, b = market()
    for block, factor in ((b, inner), (m, outer)):
        if factor is not None:
            scale(block, factor, b.x)
    solve(b if solves_block else m)
    assert (b.x.value / (inner or 1) / (outer or 1), b.price.value) == pytest.approx((30, 70))
    with pytest.raises(ModelError, match="unscaled model"):
        repair(m)


def test_factors_that_a_second_scaling_has_lost_are_not_guessed():
    m, b = market()
    scale(m, 0.1, b.x)
    scale(m)
    with pytest.raises(ModelError, match=r"'town\[1\].x'.*Scale the model once"):
        solve(m)
