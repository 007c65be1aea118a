"""Chemical equilibria, whose trace quantities are far under any absolute tolerance."""

import math

import pyomo.environ as pyo
import pytest
from helpers import FREE, PLUS, solved, values, with_pairs


def with_start(model, value):
    model.x.set_values(dict.fromkeys(model.x, value))
    return model


@pytest.mark.parametrize("product", [1e-14, 1e-28, 1e-40])
def test_a_hydroxide_precipitates(product):
    """Of 0.01 mol of M(OH), all stays solid but for √product."""
    model = with_pairs(
        [FREE, PLUS, PLUS],
        lambda solid, m, oh: [(solid, product - m * oh)],
        lambda solid, m, oh: [solid + m == 0.01, oh == m + 0.002],
    )
    assert solved(with_start(model, 1e-3), sparse=model.x[0], effort=0).nonzeros == 1
    assert model.x[1].value * model.x[2].value == pytest.approx(product, rel=1e-8, abs=0)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_water_keeps_its_ions(method):
    model = with_pairs([PLUS] * 2, lambda *x: [], lambda h, oh: [h * oh == 1e-14, oh == h + 0.1])
    assert solved(with_start(model, 1e-3), method=method, effort=0).nonzeros == 2
    assert values(model) == pytest.approx([1e-13, 0.1], rel=1e-8, abs=0)


def test_a_metal_and_its_oxide_fix_the_oxygen():
    model = with_pairs(
        [FREE, FREE, PLUS, FREE],
        lambda metal, oxide, gas, potential: [(metal, -potential), (oxide, -45 - potential - pyo.log(gas) / 2)],
        lambda metal, oxide, gas, potential: [metal + oxide == 1, oxide + 2 * gas == 0.4],
    )
    solved(with_start(model, 0.1), sparse=[model.x[0], model.x[1]], effort=0)
    assert values(model)[:3] == pytest.approx([0.6, 0.4, math.exp(-90)], rel=1e-8, abs=0)
